"""Products, measures and event types each stand in one table, and nothing is missing from them."""

from typing import get_args

import pytest

from kronevagt.alerts.features import BOOK_COMPONENTS
from kronevagt.alerts.jobs.measures import JOB_MEASURES
from kronevagt.alerts.measures.table import EVALUATORS
from kronevagt.book.products.table import PRICERS, PRODUCT_OF_KIND
from kronevagt.models.events.types import EVENT_TYPES, models_of
from kronevagt.models.fields import BaseEvent
from kronevagt.models.limits.limit import Limit
from kronevagt.models.limits.measures import MEASURES, PART_OF_MEASURE, EvaluatorName
from kronevagt.models.products.catalogue import INSTRUMENT_KINDS, KIND_OF_PRODUCT, TRADE_KINDS
from kronevagt.models.products.roles import TRAITS, PositionRole
from kronevagt.models.rules import NEWEST_RULES
from kronevagt.streams.engine.fold import Fold
from kronevagt.streams.jobs.kinds import KINDS
from kronevagt.streams.journal.outputs import OutputStore


def test_every_kind_of_trade_has_a_product():
    assert {kind: product.terms for kind, product in PRODUCT_OF_KIND.items()} == TRADE_KINDS


def test_no_role_has_two_pricers():
    roles = [role for product in PRODUCT_OF_KIND.values() for role in product.pricers]
    assert sorted(roles) == sorted(PRICERS)


def test_every_role_has_its_traits_and_counts_in_some_measure():
    assert list(TRAITS) == list(get_args(PositionRole))
    assert {role for measure in MEASURES.values() for role in measure.roles} == set(TRAITS)


def test_every_kind_of_instrument_is_a_product_that_limits_can_select():
    assert set(INSTRUMENT_KINDS) <= set(KIND_OF_PRODUCT)


def test_every_measure_has_an_evaluator_and_every_evaluator_a_measure():
    assert {measure.evaluator for measure in MEASURES.values()} == set(EVALUATORS) == set(get_args(EvaluatorName))


def test_every_measure_that_a_job_works_out_has_that_job():
    assert set(PART_OF_MEASURE) == set(JOB_MEASURES) <= set(KINDS)


@pytest.mark.parametrize("name", MEASURES)
def test_a_measure_says_what_it_is_and_names_only_fields_that_a_limit_has(name):
    measure = MEASURES[name]
    assert measure.meaning.endswith(".")
    assert {*measure.own_fields, *measure.required_fields, *measure.refused_fields} <= set(Limit.model_fields)
    assert bool(measure.refusal) == bool(measure.required_fields or measure.refused_fields)


def subclasses(model):
    return {found for child in model.__subclasses__() for found in (child, *subclasses(child))}


def test_every_model_of_an_event_is_in_the_table_under_its_type():
    listed = {model: name for name in EVENT_TYPES for model in models_of(name)}
    listed |= {each.partial: name for name, each in EVENT_TYPES.items() if each.partial}
    concrete = {model for model in subclasses(BaseEvent) if not model.__subclasses__()}
    assert {model for model in concrete if model.__module__.startswith("kronevagt")} <= set(listed)
    for model, name in listed.items():
        assert get_args(model.model_fields["type"].annotation) == (name,)
        assert ("book" in model.model_fields) == (EVENT_TYPES[name].scope == "book")
        assert EVENT_TYPES[name].senders


def test_every_event_type_has_one_component_that_applies_it():
    fold = Fold(OutputStore(), rules=NEWEST_RULES)
    taken = [name for component in fold.components for name in {*component.event_types} - {"history"}]
    assert sorted([*taken, "history"]) == sorted(EVENT_TYPES)
    of_books = [name for component in BOOK_COMPONENTS for name in component.event_types]
    assert len(of_books) == len(set(of_books))
    assert {EVENT_TYPES[name].scope for name in of_books} == {"book"}
