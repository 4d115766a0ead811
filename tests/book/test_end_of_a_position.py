"""A bond that is sold, or about to be repaid, must not hold up the rest of the book."""

import pytest
from harness import Harness, bond, buy, codes, sell

CREDIT = {"id": "credit", "measure": "credit_exposure", "per": "party", "max": 1e12}


def price(clean, instrument, **fields):
    return {"type": "price", "instrument": instrument, "clean": clean, **fields}


@pytest.mark.parametrize("amortisation", ["annuity", "serial"])
@pytest.mark.parametrize("days", [0, 91], ids=["at once", "after an instalment"])
def test_an_amortising_bond_leaves_no_dust(amortisation, days):
    harness = Harness.with_market(CREDIT, max_age_days=100, max_price_age_days=100)
    harness.send(bond("B", amortisation=amortisation, frequency=4))
    harness.trade(buy(1e6, "B"))
    harness.tick(days=days)
    harness.trade(sell(harness.position("B")["nominal"], "B"))
    assert codes(harness.check(buy(1e6))) == []
    assert (harness.position("B"), harness.row("credit", "DE")) == (None, None)


def test_a_bond_that_can_no_longer_be_quoted_has_no_stale_price():
    harness = Harness.with_market(CREDIT, max_price_age_days=1)
    harness.send(bond("B", maturity="2026-03-05"), price(99.99, "B"))
    harness.trade(buy(1e6, "B", opening=True))
    harness.wait(days=2)
    harness.send(price(100, "B"), price(98.1, "BUND"))
    assert codes(harness.check(buy(1e6))) == []
