"""The demo holds everything that the models can express, so a new kind or field fails here until it is added."""

import json
from datetime import datetime, timedelta
from typing import get_args

import pytest
import reporting

from kronevagt.book.products.table import ticket_of
from kronevagt.book.totals.groupings import Grouping
from kronevagt.demo.offline import OfflineDemo
from kronevagt.demo.simulation import ZONE
from kronevagt.models.events.trading import Check
from kronevagt.models.limits.conditions import Where
from kronevagt.models.limits.limit import Base, Escalation, Limit, Temporary
from kronevagt.models.limits.measures import MEASURES, MeasureName
from kronevagt.models.products.catalogue import INSTRUMENT_KINDS, TRADE_KINDS, ProductName

LEFT_TO_OTHER_TESTS = {
    "var",
    "cpic",
    "job",
    *(name for name, measure in MEASURES.items() if measure.asset_class),
}  # Measures, and fields of a limit.
NOON = datetime(2026, 3, 2, 12, tzinfo=ZONE)


@pytest.fixture(scope="module")
def opened():
    return OfflineDemo(0, NOON, with_closes=False)


@pytest.fixture(scope="module")
def demo():
    offline = OfflineDemo(0, NOON)
    for _ in range(31):
        offline.step(timedelta(seconds=1))
    return offline


def events(demo, event_type):
    return [event for event in map(json.loads, demo.lines) if event["type"] == event_type]


def limits(demo):
    (event,) = events(demo, "limits")
    return [Limit.model_validate(limit) for limit in event["limits"]]


def test_it_holds_every_kind_of_trade_instrument_and_product(demo):
    trades = events(demo, "trade")
    assert {trade["kind"] for trade in trades} == set(TRADE_KINDS)
    held = {trade.get("instrument") for trade in trades}
    assert {terms["kind"] for terms in events(demo, "instrument") if terms["id"] in held} == set(INSTRUMENT_KINDS)
    assert {position.product for position in demo.fold.book_monitors["main"].book.holdings.positions} == set(
        get_args(ProductName)
    )


def test_its_market_supplies_every_kind_of_quote(demo):
    stated = {(event["type"], name) for event in map(json.loads, demo.lines) for name in event}
    assert stated >= {("curve", "zero_pct"), ("curve", "par_pct"), ("price", "clean"), ("price", "per_share")}
    assert stated >= {("fixing", "rate_pct"), ("fixing", "level"), ("drawing", "drawn_pct"), ("basket", "amounts")}
    assert ("volatility", "volatility_pct") in stated
    of_today = [quote for quote in events(demo, "fx") if quote["time"] >= str(NOON.date())]
    assert len({quote["rate"] for quote in of_today if quote["pair"] == "XAUUSD"}) > 10


def test_it_has_a_past_for_the_reports_on_a_period(demo, tmp_path):
    path = tmp_path / "events.jsonl"
    path.write_text("\n".join(demo.lines))
    result, scores = reporting.report("result", path), reporting.report("relative-value", path)
    assert len(result["days"]) == 14 and result["opening_value"] == pytest.approx(49.4e9, abs=1e9)
    assert result["seigniorage"] > 0 and abs(result["unexplained"]) < 1 and not result["gaps"]
    assert not any("no drawing" in note for note in result["notes"])  # None fell due since the bonds were described.
    assert all(bond["z_score"] is not None for bond in scores["bonds"]) and len(scores["bonds"]) > 30
    assert reporting.report("operational-risk", path)["risk_count"] == 7


def test_its_limits_use_every_measure_and_field(demo):
    stated = limits(demo)
    measures = {limit.measure for limit in stated} | {limit.base.measure for limit in stated if limit.base}
    assert set(get_args(MeasureName)) - measures <= LEFT_TO_OTHER_TESTS
    uses = {
        Limit: stated,
        Where: [conditions for limit in stated for conditions in limit.conditions()],
        Base: [limit.base for limit in stated if limit.base],
        Escalation: [limit.escalate for limit in stated if limit.escalate],
        Temporary: [change for limit in stated for change in limit.temporary],
    }
    for model, used in uses.items():
        unused = set(model.model_fields).difference(*(one.model_fields_set for one in used))
        assert unused <= LEFT_TO_OTHER_TESTS, model.__name__


def test_every_limit_applies_to_something_that_is_held_or_asked_for(demo):
    book = demo.fold.book_monitors["main"].book
    holdings = book.holdings
    trades = [book.booked(event["id"]) for event in events(demo, "trade")]
    trades += [trade for event in events(demo, "check") for trade in Check.model_validate(event).basket]
    tickets = [ticket_of(trade, book.booking(trade, holdings.today))[0] for trade in trades]
    positions = [
        (position.role, holdings.router.attributes(position, holdings.timer.timing(position)))
        for position in (*holdings.positions, *tickets)
    ]
    shown = {row["limit"] for row in demo.fold.book_monitors["main"].rows.report() if row["value"]}

    def applies(limit):
        if not limit.definition.roles:
            return limit.id in shown
        # Without `require`, which is meant to leave nothing to count.
        grouping = Grouping(limit.measure, limit.per or (), limit.where, limit.unless or (), limit.segments or ())
        return any(grouping.keys_of(attributes) for role, attributes in positions if role in limit.definition.roles)

    assert [limit.id for limit in limits(demo) if not applies(limit) and limit.measure not in LEFT_TO_OTHER_TESTS] == []
    assert not applies(Limit(id="yen-bonds", measure="nominal", where={"kind": "bond", "currency": "JPY"}, max=0))


def deal(portfolio, kind, **terms):
    return {"portfolio": portfolio, "kind": kind, **terms}


def loan(kind, counterparty="NEBELTAL", maturity="2026-04-02", **terms):
    dates = {"start": "2026-03-02", "maturity": maturity}
    return deal("foreign/EUR", kind, counterparty=counterparty, rate_pct=2, **dates, **terms)


def deposit(amount=1e7, **terms):
    return loan("deposit", currency="EUR", amount=amount, **terms)


def reverse_repo(instrument="DE-EUR-27", nominal=1.1e7, custodian="KLARHAVN", **terms):
    collateral = [{"instrument": instrument, "nominal": nominal}]
    return loan("reverse_repo", currency="EUR", amount=1e7, collateral=collateral, custodian=custodian, **terms)


def gold_loan(ounces=1_000, **terms):
    return loan("gold_loan", ounces=ounces, price=4_000, **terms) | {"portfolio": "gold"}


def government_draws(amount):
    return deal("government", "balance", account="government_account", currency="DKK", amount=amount)


def debenture(nominal):
    return deal("ship-finance/index-linked", "debenture", instrument="SKIBSLAAN-IL-34", nominal=nominal)


@pytest.mark.parametrize(
    ("limit", "refused", "allowed"),
    [
        ("longest-term", deposit(maturity="2026-06-03"), deposit(maturity="2026-06-02")),
        ("longest-term", gold_loan(maturity="2026-09-03"), gold_loan(maturity="2026-09-02")),
        ("deposit-line", deposit(3e8, counterparty="EULENFURT"), deposit(3e8)),
        ("deposit-country", deposit(3e8, counterparty="DIMSKOG"), deposit(2e8, counterparty="DIMSKOG")),
        ("gold-line", gold_loan(70_000, counterparty="BRUMEVAL"), gold_loan(70_000)),
        ("gold-rating", gold_loan(counterparty="FIRNSEE"), gold_loan()),
        ("cover", reverse_repo(nominal=1.01e7), reverse_repo(nominal=1.03e7)),
        ("cover-across", reverse_repo("GB-GBP-27", 0.9e7), reverse_repo("GB-GBP-27", 0.93e7)),
        ("collateral-quality", reverse_repo("AUFWIND-FRN-29"), reverse_repo("IT-EUR-27")),
        ("approved-counterparty", reverse_repo(counterparty="DIMSKOG"), reverse_repo(counterparty="FIRNSEE")),
        ("approved-custodian", reverse_repo(custodian="FIRNSEE"), reverse_repo(custodian="STILLWATER")),
        ("no-overdraft", government_draws(46.8e9), government_draws(46.7e9)),
        ("debentures", debenture(1.9e9), debenture(1e8)),
    ],
)
def test_its_limits_mean_what_their_comments_say(opened, limit, refused, allowed):
    def blocking(trade):
        check = {"type": "check", "time": opened.now.isoformat(), "id": f"X{len(opened.lines)}", "trade": trade}
        decision = opened.apply(check)["decision"]
        return decision["decision"], {row["limit"] for row in decision["limits"] if row["blocks"]}

    assert limit in blocking(refused)[1]
    assert blocking(allowed)[0] != "reject"
