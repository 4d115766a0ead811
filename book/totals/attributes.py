"""The attributes of holdings and parties that limits can refer to, and the tests of a limit's conditions."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

from kronevagt.book.postings import PositionKey
from kronevagt.book.totals.standing import Described
from kronevagt.models.events.reference import Party
from kronevagt.models.limits.conditions import PartyConditions
from kronevagt.models.products.catalogue import KIND_OF_PRODUCT
from kronevagt.models.products.instruments import Issued
from kronevagt.models.ratings import INDIVIDUAL, LONG_TERM, Ranks, rank_on, ranks_of

Attributes = dict[str, Any]
Test = Callable[[Attributes], bool]

_BACKED_KINDS = ("sovereign", "central_bank", "supranational")


@lru_cache(maxsize=4_096)
def _ranks(ratings: tuple[tuple[str, str], ...]) -> Ranks:
    return ranks_of(dict(ratings))


def attributes_of_party(party: Party, reference: Described, issue: Issued | None = None) -> Attributes:
    def standing(name: str) -> Any:
        own = getattr(issue, name) if issue else None
        return getattr(party, name) if own is None else own

    ranks, is_backed = _ranks(tuple((standing("ratings") or {}).items())), standing("government_backed")
    return {
        "party": party.id,
        "party_kind": party.kind,
        "country": party.country,
        "group": reference.group(party.id),
        "ranks": ranks,
        "rating": ranks.lowest,
        "equity": party.equity,
        "government_backed": party.kind in _BACKED_KINDS if is_backed is None else is_backed,
        "solvency_weight_pct": standing("solvency_weight_pct"),
    }


def attributes_of(position: PositionKey, reference: Described) -> Attributes:
    """Returns a position's attributes, except its timing. Some may be absent: cash has no party, for example."""
    attributes: Attributes = {
        "kind": KIND_OF_PRODUCT[position.product],
        "product": position.product,
        "currency": position.currency,
    }
    attributes.update(position.tags, portfolio=position.portfolio)
    attributes["cross_currency"] = "cross_currency" in attributes
    if position.instrument:
        attributes["instrument"] = position.instrument
    if position.party:
        terms = reference.terms(position.instrument) if position.instrument else None
        issue = terms if isinstance(terms, Issued) and terms.issuer == position.party else None
        attributes |= attributes_of_party(reference.parties[position.party], reference, issue)
        if not position.instrument:
            attributes.setdefault("counterparty", position.party)
    if "counterparty" in attributes:
        attributes["counterparty_kind"] = reference.parties[attributes["counterparty"]].kind
    return attributes


def _is_under(portfolio: str, wanted: frozenset[str]) -> bool:
    while portfolio and portfolio not in wanted:
        portfolio = portfolio.rpartition("/")[0]
    return bool(portfolio)


def _is_rated(ranks: Ranks | None, floor: int, rule: str | None) -> bool:
    given = ranks.long_term if ranks else ()
    return bool(given) and {"best": given[0], "second_best": given[:2][-1]}.get(rule or "", given[-1]) <= floor


def _test(name: str, wanted: Any, rule: str | None) -> Test:
    """Returns the test of one condition. An attribute that is unknown fails the test."""
    match name:
        case "portfolio":
            paths = frozenset(wanted)
            return lambda held: _is_under(held["portfolio"], paths)
        case "min_rating":
            floor = rank_on(LONG_TERM, wanted)
            return lambda held: _is_rated(held.get("ranks"), floor, rule)
        case "min_fitch_individual":
            return lambda held: "ranks" in held and held["ranks"].individual <= rank_on(INDIVIDUAL, wanted)
        case "min_fitch_support":
            return lambda held: "ranks" in held and held["ranks"].support <= wanted
        case "min_equity":
            return lambda held: held.get("equity") is not None and held["equity"] >= wanted
        case "max_solvency_weight_pct":
            return lambda held: held.get("solvency_weight_pct") is not None and held["solvency_weight_pct"] <= wanted
        case "maturity_above":
            return lambda held: wanted not in held["timing"].matures_within
        case "maturity_up_to":
            return lambda held: wanted in held["timing"].matures_within
        case "term_up_to":
            return lambda held: wanted in held["timing"].term_within
    values = frozenset(wanted if isinstance(wanted, list) else [wanted])
    return lambda held: held.get(name) in values


def test_of(conditions: PartyConditions | None, leaving_out: tuple[str, ...] = ()) -> Test:
    stated = {name: wanted for name, wanted in conditions or () if wanted is not None and name not in leaving_out}
    rule = stated.pop("rating_rule", None)
    tests = [_test(name, wanted, rule) for name, wanted in stated.items()]
    return tests[0] if len(tests) == 1 else lambda held: all(test(held) for test in tests)
