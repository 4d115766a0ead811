"""VaR in checks, and as a limit's measure."""

import pytest
from harness import Harness, buy, cash, codes, deposit, limit_rows, sell
from histories import figures, reserve
from pytest import approx
from running import finish, owed, run, start

from kronevagt.models.rules import NEWEST_RULES
from kronevagt.streams.engine.fold import Fold
from kronevagt.streams.journal.outputs import OutputStore
from kronevagt.streams.state.checkpoints import Checkpoints

LIMIT = {"id": "var", "measure": "var", "max": 12e6, "warn_pct": 90}
JOB = {"id": "v", "kind": "var", "every_seconds": 600}


def limited(*limits, **job):
    harness = reserve(*limits or [LIMIT])
    harness.send({"type": "schedule", "jobs": [JOB | job]})
    assert run(harness, "v")["status"] == "ok"
    return harness


def dollars(amount):
    return cash(amount, "USD", portfolio="foreign/USD")


@pytest.mark.parametrize(("method", "within"), [("analytical", 1e-6), ("historical", 5e-3), ("monte_carlo", 5e-3)])
def test_a_check_foresees_the_next_run(method, within):
    harness = limited(parameters={"method": method})
    assert harness.row("var")["value"] == figures(harness, method=method)["var"]
    decision = harness.check(buy(2e6), report=["var"])
    ((row,), added) = decision["limits"], decision["report"]["var"]
    assert (decision["decision"], added["before"], added["after"]) == ("accept", row["before"], row["after"])
    assert (added["result"], added["added"]) == ("main/v/change-2", approx(row["after"] - row["before"]))
    harness.trade(buy(2e6))
    assert harness.row("var")["value"] == approx(row["after"], abs=0.02)
    assert row["after"] == approx(run(harness, "v")["figures"]["var"], rel=within) and added["added"] > 1e6


@pytest.mark.parametrize("method", ["analytical", "historical"])
@pytest.mark.parametrize("terms", [buy, dollars, sell])
def test_the_largest_amount_passes_and_a_little_more_does_not(method, terms):
    harness = limited(parameters={"method": method})
    refused = harness.check(terms(1e9))
    most = refused["max_amount"]
    assert codes(refused) == ["limit_exceeded"] and harness.check(terms(1))["max_amount"] == approx(most, rel=2e-4)
    assert [harness.check(terms(size))["decision"] for size in (most, round(most * 1.001))] == ["warn", "reject"]


def test_a_trade_booked_while_a_run_is_under_way_is_neither_lost_nor_counted_twice():
    harness = limited()
    harness.trade(buy(1e6))
    harness.tick(minutes=10)
    under_way = start(harness, "v")
    harness.trade(dollars(3e6), id="late")
    finish(harness, under_way)
    assert harness.row("var")["value"] == approx(figures(harness)["var"])
    harness.trade(dollars(1e6), id="late", version=2)
    assert harness.row("var")["value"] == approx(figures(harness)["var"])
    harness.send({"type": "cancel", "id": "late", "version": 3})
    assert harness.row("var")["value"] == approx(figures(harness)["var"])


def test_a_trade_opens_an_active_breach_and_a_run_a_passive_one():
    harness = limited()
    harness.trade(buy(20e6), id="big")
    assert harness.check(buy(1e6))["max_amount"] == 0 and harness.check(sell(1e6))["decision"] == "accept"
    harness.trade(sell(20e6))
    harness.send({"type": "curve", "currency": "EUR", "zero_pct": {"2Y": 5, "10Y": 6}})
    assert harness.row("var")["status"] == "ok"
    run(harness, "v")
    found = [(breach["cause"], breach["trade"], bool(breach["closed"])) for breach in harness.report()["breaches"]]
    assert found == [("active", "big", True), ("passive", None, False)]


def test_holds_count_together_and_a_reserved_sale_frees_nothing():
    harness = limited(LIMIT | {"max": 1e9})
    for terms in (dollars(4e6), dollars(4e6), sell(5e6)):
        harness.check(terms, reserve=True)
    (row,) = harness.check(dollars(4e6))["limits"]
    assert row["before"] - row["held"] == approx(harness.row("var")["value"])
    harness.trade(dollars(12e6))
    assert row["after"] == approx(figures(harness)["var"])


def test_rows_by_portfolio():
    harness = limited({**LIMIT, "per": "portfolio", "max": {"foreign/USD": 2e6, "domestic": 0, "default": 12e6}})
    alone = {part["portfolio"]: part["var"] for part in figures(harness)["portfolios"]}
    rows = {row["key"]: row["value"] for row in harness.report()["limits"]}
    assert rows == {"foreign/EUR": alone["foreign/EUR"], "foreign/USD": alone["foreign/USD"], "domestic": 0}
    assert [(row["key"], row["blocks"]) for row in harness.check(dollars(5e6))["limits"]] == [("foreign/USD", True)]
    assert harness.check(cash(1e6))["decision"] == "accept"


def test_checks_fail_closed_without_a_fresh_and_whole_run():
    harness = reserve(LIMIT)

    def refusal(terms=None, **fields):
        (reason,) = harness.check(terms or buy(1e6), **fields)["reasons"]
        return f"{reason['code']}: {reason['message']}"

    assert refusal() == "missing_result: var needs a var job, and the book's schedule has none"
    assert harness.row("var") is None and harness.check(cash(1e6))["decision"] == "accept"
    harness.send({"type": "schedule", "jobs": [JOB]})
    assert refusal() == "missing_result: var needs the job v, which is yet to run"
    run(harness, "v")
    assert "uncovered_risk: var cannot be measured by the last run: it has no history of curve/DKK" in refusal(
        deposit(1e6, currency="DKK")
    )
    harness.tick(minutes=30)
    assert harness.check(buy(1e6))["decision"] == "accept"
    harness.tick(seconds=1)
    assert refusal().startswith("stale_result: var needs the job v, whose result of 2026-03-02T08:00:00+01:00")
    harness.tick(days=6)
    run(harness, "v")
    assert {*codes(harness.check(buy(1e6)))} == {"stale_curve", "stale_fx"}


def test_what_the_book_holds_uncovered_stops_checks_until_it_has_a_proxy():
    harness = limited()
    harness.trade(deposit(1e6, currency="DKK"))
    assert codes(harness.check(buy(1e6))) == ["uncovered_risk"]
    run(harness, "v")
    assert codes(harness.check(buy(1e6))) == ["uncovered_risk"]
    harness.send({"type": "schedule", "jobs": [JOB | {"parameters": {"proxies": {"curve/DKK": "curve/EUR"}}}]})
    assert codes(harness.check(buy(1e6))) == ["missing_result"]
    run(harness, "v")
    assert harness.check(buy(1e6))["decision"] == "accept"


def test_a_check_can_ask_without_a_limit_and_a_new_limit_brings_a_run():
    harness = limited({"id": "size", "measure": "market_value", "max": 1e12})
    assert "report" not in harness.check(buy(1e6))
    assert "in_checks is not set" in harness.check(buy(1e6), report=["var"])["reasons"][0]["message"]
    harness.limits(LIMIT)
    assert owed(harness, "v").cause == "change"
    harness = limited({"id": "size", "measure": "market_value", "max": 1e12}, in_checks=True)
    assert harness.check(sell(1e6), report=["var"])["report"]["var"]["added"] < 0


def test_the_first_trade_of_an_empty_book_and_a_curve_with_a_new_tenor_are_measured():
    harness = reserve(LIMIT)
    harness.send(*({"type": "cancel", "id": name, "version": 2} for name in list(harness.monitor.book.trades)))
    harness.send({"type": "schedule", "jobs": [JOB]})
    assert run(harness, "v")["figures"]["var"] == 0
    (row,) = harness.check(buy(2e6))["limits"]
    zero_pct = {"3M": 2.0, "2Y": 2.1, "5Y": 2.4, "7Y": 2.56, "10Y": 2.8, "30Y": 3.3}
    harness.send({"type": "curve", "currency": "EUR", "zero_pct": zero_pct})
    assert harness.check(buy(2e6))["limits"][0]["after"] == approx(row["after"])
    harness.trade(buy(2e6))
    assert figures(harness)["var"] == approx(row["after"])


def test_a_checkpoint_and_a_replay_give_the_same_answers_without_running_the_job():
    harness, stores = limited(parameters={"method": "historical"}), ({}, {})
    harness.trade(buy(1e6))
    harness.check(dollars(1e6), reserve=True)
    checkpoints = Checkpoints(*stores, carries_outputs=True)
    checkpoints.commit(checkpoints.stage(harness.fold, {}))
    restored, replayed = (
        Checkpoints(*stores, carries_outputs=True).load(OutputStore())[0],
        Fold(OutputStore(), rules=NEWEST_RULES),
    )
    decision = harness.check(buy(2e6), report=["var"])
    assert [replayed.apply(entry) for entry in harness.entries][-1]["decision"] == decision
    assert restored.apply(harness.entries[-1])["decision"] == decision
    assert limit_rows(restored) == limit_rows(harness.fold)


def test_under_four_eyes_one_person_cannot_loosen_the_job_behind_a_limit():
    harness = limited()
    harness.send({"type": "book", "approve_limit_changes": True})
    looser = JOB | {"every_seconds": 900, "parameters": {"horizon_days": 1}}
    ahead = {"id": "w", "kind": "var", "parameters": {"confidence_pct": 50}}
    assert "Give --by NAME" in harness.send({"type": "schedule", "jobs": [looser]})["reason"]
    receipt = harness.send({"type": "schedule", "by": "risk-1", "jobs": [ahead, looser]})
    assert receipt["request"]["changes"] == [
        'w is added: {"id":"w","kind":"var","parameters":{"confidence_pct":50.0}}',
        "v, every_seconds: 600 becomes 900",
        "v, horizon_days: 250.0 becomes 1.0",
        "The order becomes w, v",
    ]
    approval = {"type": "approval", "request": receipt["request"]["id"], "action": "approve"}
    assert "second person" in harness.send(approval | {"by": "risk-1"})["reason"]
    assert codes(harness.check(buy(1e8))) == ["limit_exceeded"]
    harness.send(approval | {"by": "risk-2"})
    run(harness, "w")
    assert harness.check(buy(1e8))["decision"] == "accept"


@pytest.mark.parametrize(
    ("fields", "reason"),
    [
        ({"per": "currency"}, "var is known only by portfolio, not by `currency`"),
        ({"min": 0}, "no floor"),
        ({"measure": "market_value", "job": "v"}, "`job` goes with the measure var"),
    ],
)
def test_a_limit_that_var_cannot_serve_is_refused(fields, reason):
    assert reason in Harness().send({"type": "limits", "limits": [LIMIT | fields]})["reason"]


def test_holds_that_each_offset_a_position_cannot_overshoot_it_together():
    harness = limited(LIMIT | {"max": 15e6, "warn_pct": 100})
    harness.trade(dollars(15e6))
    harness.check(dollars(1e5), reserve=True)
    verdicts = [harness.check(dollars(-9e6), reserve=True)["decision"] for _ in range(4)]
    assert verdicts == ["accept"] * 3 + ["reject"]
    harness.trade(dollars(-27e6))
    assert figures(harness)["var"] < 15e6
    harness.trade(dollars(-9e6))
    assert figures(harness)["var"] > 15e6
