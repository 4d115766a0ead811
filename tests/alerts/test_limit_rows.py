import pytest
from harness import Harness, bond, buy, cash, codes, deposit, forward, sell


def holding(amount, **limit):
    """The row of a limit on a book that holds nothing but this many kroner."""
    harness = Harness.with_market({"id": "L", "measure": "market_value", **limit})
    harness.trade(cash(amount))
    return harness.row("L")


def keys(harness):
    return [row["key"] for row in harness.report()["limits"]]


@pytest.mark.parametrize(
    ("bounds", "value", "utilisation", "headroom", "status"),
    [
        ({"max": 200}, 50, 25, 150, "ok"),
        ({"max": 200}, -50, -25, 250, "ok"),
        ({"max": 200}, 200, 100, 0, "ok"),
        ({"max": 200}, "200.01", 100.005, -0.01, "breach"),
        ({"max": "0.29"}, "0.29", 100, 0, "ok"),
        ({"min": 100}, 400, 25, 300, "ok"),
        ({"min": 100}, 100, 100, 0, "ok"),
        ({"min": 100}, 80, 125, -20, "breach"),
        ({"min": 100}, 0, 9_999, -100, "breach"),
        ({"min": 100}, -5, 9_999, -105, "breach"),
        ({"min": -100}, -25, 25, 75, "ok"),
        ({"min": -100}, -150, 150, -50, "breach"),
        ({"max": -100}, -400, 25, 300, "ok"),
        ({"max": -100}, -80, 125, -20, "breach"),
        ({"min": 100, "max": 300}, 200, 0, 100, "ok"),
        ({"min": 100, "max": 300}, 125, 75, 25, "ok"),
        ({"min": 100, "max": 300}, 300, 100, 0, "ok"),
        ({"min": 100, "max": 300}, 50, 150, -50, "breach"),
        ({"max": 0}, 0, 0, 0, "ok"),
        ({"max": 0}, "0.01", 9_999, -0.01, "breach"),
        ({"min": 0}, 7, 0, 7, "ok"),
        ({"min": 0}, -7, 9_999, -7, "breach"),
        ({"min": 5, "max": 5}, 5, 0, 0, "ok"),
        ({"min": 5, "max": 5}, 6, 9_999, -1, "breach"),
        ({"max": 1}, 1e15, 9_999, 1 - 1e15, "breach"),
        ({"max": 100, "warn_pct": 57}, "56.99", 56.99, 43.01, "ok"),
        ({"max": 100, "warn_pct": 57}, 57, 57, 43, "warning"),
        ({"max": 100, "warn_pct": 57}, 100, 100, 0, "warning"),
        ({"min": 90, "warn_pct": 90}, 100, 90, 10, "warning"),
    ],
)
def test_utilisation_headroom_and_status(bounds, value, utilisation, headroom, status):
    row = holding(value, **bounds)
    assert (row["utilisation_pct"], row["headroom"]) == pytest.approx((utilisation, headroom), rel=1e-12)
    assert row["status"] == status


def test_a_table_gives_named_keys_their_bounds_and_the_rest_the_default():
    table = {"DKK": 10, "SEK": 20, "USD": "unlimited", "default": 0}
    harness = Harness.with_market({"id": "L", "measure": "net_currency", "per": "currency", "max": table})
    assert keys(harness) == ["DKK", "SEK"]
    harness.trade(cash(1, "USD"))
    harness.trade(cash(1, "EUR"), "EURO")
    assert keys(harness) == ["DKK", "EUR", "SEK"]
    assert (harness.row("L", "EUR")["max"], harness.row("L", "EUR")["status"]) == (0, "breach")
    harness.send({"type": "cancel", "id": "EURO", "version": 2})
    assert keys(harness) == ["DKK", "SEK"]


@pytest.mark.parametrize(
    ("where", "value"),
    [
        ({"portfolio": "foreign"}, 3),
        ({"portfolio": "foreign/EUR"}, 1),
        ({"portfolio": ["foreign/USD", "foreigners"]}, 6),
        ({"portfolio": "foreign", "currency": "USD"}, 0),
        ({"country": "DE"}, 0),
    ],
)
def test_where_matches_whole_path_segments_and_every_attribute(where, value):
    harness = Harness.with_market({"id": "L", "measure": "market_value", "where": where, "max": 9})
    for amount, portfolio in ((1, "foreign/EUR"), (2, "foreign/USD"), (4, "foreigners")):
        harness.trade(cash(amount, portfolio=portfolio))
    assert harness.row("L")["value"] == value


def test_a_portfolio_named_in_a_table_includes_those_below_it():
    table = {"foreign": 10, "foreign/EUR": 5, "default": 0}
    harness = Harness.with_market({"id": "L", "measure": "market_value", "per": "portfolio", "max": table})
    for amount, portfolio in ((1, "foreign/EUR"), (2, "foreign/USD"), (4, "foreigners")):
        harness.trade(cash(amount, portfolio=portfolio))
    values = {row["key"]: row["value"] for row in harness.report()["limits"]}
    assert values == {"foreign": 3, "foreign/EUR": 1, "foreigners": 4}
    assert harness.check(cash(8, portfolio="foreign/USD"))["max_amount"] == 7


@pytest.mark.parametrize(
    ("per", "expected"),
    [
        ("party", ["BANK-A", "BANK-B", "DE"]),
        ("country", ["DE", "FR", "SE"]),
        ("group", ["DE", "TOP"]),
        ("party_kind", ["bank", "sovereign"]),
        ("kind", ["bond", "deposit", "fx"]),
        ("instrument", ["BUND"]),
    ],
)
def test_credit_is_keyed_by_whoever_owes_the_money(per, expected):
    harness = Harness.with_market({"id": "L", "measure": "credit_exposure", "per": per, "max": 1e9})
    for terms in (buy(1e6, counterparty="US"), deposit(1e6), forward(1e6, 1.17e6), cash(1e6)):
        harness.trade(terms)
    harness.send({"type": "party", "id": "BANK-A", "kind": "bank", "country": "FR", "parent": "BANK-B"})
    harness.send({"type": "party", "id": "BANK-B", "kind": "bank", "country": "SE", "parent": "TOP"})
    assert keys(harness) == expected


@pytest.mark.parametrize("amortisation", ["annuity", "serial"])
def test_selling_all_of_a_partly_repaid_bond_leaves_no_row_and_needs_no_price(amortisation):
    each = {"id": "each", "measure": "market_value", "per": "instrument", "min": 1000}
    harness = Harness.with_market(each, {"id": "all", "measure": "market_value", "max": 1e9}, max_price_age_days=1)
    harness.send(bond("SINKER", amortisation=amortisation))
    for terms in (buy(5e6, "SINKER"), sell(4e6, "SINKER"), sell(1e6, "SINKER")):
        harness.trade(terms)
    harness.send({"type": "party", "id": "DE", "kind": "agency", "country": "DE"})
    assert keys(harness) == ["total"]
    assert all(breach["closed"] for breach in harness.report()["breaches"])
    assert codes(harness.check(cash(100))) == []


def test_the_limits_version_counts_changes_only():
    limit = {"id": "L", "measure": "market_value", "max": 100}
    harness = Harness.with_market(limit)
    assert harness.send({"type": "limits", "limits": [limit | {"max": "100.0", "tolerance": 1}]})["status"] == "ignored"
    assert harness.send({"type": "limits", "limits": [limit | {"max": "many"}]})["status"] == "refused"
    assert harness.check(cash(1))["limits_version"] == 1
    harness.limits(limit | {"max": 101})
    assert harness.check(cash(1))["limits_version"] == 2
