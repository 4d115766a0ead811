"""`max_amount` is a promise: that size passes and can be booked, and a little more does not pass."""

from decimal import Decimal

import pytest
from harness import Harness, codes
from scenarios import EFFORT, TRADE_KINDS, Scenario

from kronevagt.models.products.catalogue import TRADE_KINDS as MODELS


def resized(terms, size):
    name = MODELS[terms["kind"]].size_fields[0]
    was = Decimal(str(terms[name]))
    changed = {name: str(size.copy_sign(was))}
    if terms["kind"] == "fx":
        changed["sell_amount"] = f"{Decimal(str(terms['sell_amount'])) * size / was:.12f}"
    return terms | changed


def is_filled(row):
    bound = row["max"] if row["after"] > row["before"] else row["min"]
    return bound is not None and abs(bound - row["after"]) < 1


def try_out(seed, kind):
    """How many promises were put to the test."""
    scenario, harness = Scenario(seed), Harness()
    harness.send(*scenario.log(120))
    harness.now = scenario.now
    harness.send(scenario.settings() | {"halt_on_unbooked": False, "max_age_days": 999, "max_price_age_days": None})
    breaches, tried = harness.monitor.breaches, 0
    for number in range(10):
        terms = scenario.terms(kind)
        if not (largest := harness.check(terms)["max_amount"]):
            continue
        tried += 1
        size = Decimal(str(largest))
        full = harness.check(resized(terms, size))
        assert full["decision"] != "reject", terms
        more = size * Decimal("1.0001") + 1
        if not any(map(is_filled, full["limits"])):
            # What binds is a row in breach that moves by less than its tolerance, much of which is kept for rounding.
            assert breaches.open, terms
            more = size * 2
        assert codes(harness.check(resized(terms, more)))[:1] == ["limit_exceeded"], terms
        opened = breaches.opened_count
        assert harness.trade(resized(terms, size), f"FULL{number}")["status"] == "applied"
        assert breaches.opened_count == opened, terms
        harness.send({"type": "cancel", "id": f"FULL{number}", "version": 2})
    return tried


@pytest.mark.parametrize("kind", TRADE_KINDS)
def test_the_largest_amount_passes_and_a_little_more_does_not(kind):
    assert sum(try_out(seed, kind) for seed in range(12)) >= 25


def test_the_largest_amount_keeps_a_modified_duration_in_its_band():
    tried = 0
    for seed in range(4 * EFFORT):
        scenario, harness = Scenario(seed), Harness()
        harness.send(*scenario.log(120))
        harness.now = scenario.now
        harness.send(scenario.settings() | {"halt_on_unbooked": False, "max_age_days": 999, "max_price_age_days": None})
        harness.trade({"portfolio": "foreign/EUR", "kind": "cash", "currency": "EUR", "amount": 1e9})
        harness.limits({"id": "years", "measure": "modified_duration", "min": -0.5, "max": 0.8})
        breaches = harness.monitor.breaches
        for number, kind in enumerate(("bond", "bond", "bond", "deposit", "cash") * 2):
            terms = scenario.terms(kind)
            if ("years", "total") in breaches.open or not (largest := harness.check(terms)["max_amount"]):
                continue
            tried, size = tried + 1, Decimal(str(largest))
            assert harness.check(resized(terms, size))["decision"] != "reject", terms
            assert codes(harness.check(resized(terms, size * Decimal("1.001"))))[:1] == ["limit_exceeded"], terms
            harness.trade(resized(terms, size), f"FULL{number}")
            assert ("years", "total") not in breaches.open, terms
            harness.send({"type": "cancel", "id": f"FULL{number}", "version": 2})
    assert tried >= 8
