import pytest
from climate_book import AIRLINE, EXAMPLE, bill, example, forward, loan, swap
from harness import UNSCREENED, codes
from running import finish, owed, run, start

from kronevagt.alerts.jobs.schedule import Jobs
from kronevagt.alerts.metrics.jobs import job_samples
from kronevagt.book.climate.charges import charges
from kronevagt.streams.journal.outputs import OutputStore
from kronevagt.streams.state.checkpoints import Checkpoints

SCHEDULE = {
    "type": "schedule",
    "jobs": [{"id": "carbon", "kind": "cpic", "every_seconds": 900, "parameters": {"paths": 1_000}}],
}


def samples(harness):
    monitor = harness.monitor
    return {
        (name, *labels[2:]): value
        for name, labels, value in job_samples("main", monitor[Jobs], harness.fold.now, monitor.book.holdings.zone)
    }


def test_the_job_publishes_each_counterparty_and_runs_again_on_new_figures():
    harness = example()
    harness.trade(swap())
    harness.trade(loan(counterparty="MANAGER"))
    harness.send(SCHEDULE)
    figures = run(harness, "carbon")["figures"]
    shown = samples(harness)
    assert shown["cpic",] == shown["cpic_by_party", "AIR"] == figures["cpic"] > 0
    assert (shown["cpic_parties_without_figures",], ("cpic_by_party", "MANAGER") in shown) == (1, False)
    for change in (AIRLINE[1] | {"scope_1_2": 5.4}, {"type": "margin_agreement", "counterparty": "AIR"}):
        assert owed(harness, "carbon") is None
        harness.send(change)
        assert owed(harness, "carbon").cause == "change"
        assert run(harness, "carbon")["figures"]["cpic"] == 2 * figures["cpic"]


def test_a_change_of_climate_settings_waits_for_a_second_person():
    harness, settings = example(), {"type": "book", "base_currency": "EUR", "approve_limit_changes": True}
    harness.send(settings)
    receipt = harness.send(settings | {"climate": {"alpha": 0.01}, "by": "risk-1"})
    assert (receipt["status"], receipt["request"]["changes"]) == ("parked", ["climate.alpha: 1.0 becomes 0.01"])


def limited(*trades, **limit):
    harness = example({"id": "carbon", "measure": "cpic", "per": "party", "max": 600_000} | limit)
    for trade in trades:
        harness.trade(trade)
    harness.send(SCHEDULE)
    run(harness, "carbon")
    return harness


@pytest.mark.parametrize(
    ("held", "new"),
    [
        ([], swap()),
        ([swap()], swap(4e7, maturity="2033-09-15", pays="floating")),
        ([swap(maturity=f"{2028 + n}-{4 + n:02}-10", pays=("fixed", "floating")[n % 2]) for n in range(7)], swap()),
        ([loan(1e10, maturity="2026-09-01")], loan(1e6)),
        ([], forward()),
    ],
)
def test_a_check_foresees_the_booking_and_the_next_run(held, new):
    harness = limited(*held, max=1e9)
    decision = harness.check(new, report=["cpic"])
    (row,), added = decision["limits"], decision["report"]["cpic"]
    assert added["added"] == pytest.approx(row["after"] - row["before"], abs=0.02)
    harness.trade(new)
    assert harness.row("carbon", "AIR")["value"] == pytest.approx(row["after"], abs=0.01 * abs(added["added"]))
    assert run(harness, "carbon")["figures"]["cpic"] - added["before"] == pytest.approx(added["added"], rel=0.01)


def test_a_forward_on_a_set_in_another_currency_adds_what_simulation_finds():
    harness = limited(swap(maturity="2030-03-04"), max=1e9)
    after = harness.check(forward(settlement="2029-03-02"))["limits"][0]["after"]
    harness.trade(forward(settlement="2029-03-02"))
    (row,) = charges(harness.monitor.book, 50_000, 1)["counterparties"]
    assert abs(after - row["cpic"]) < 4 * row["cpic_se"] < 0.04 * after


def test_the_largest_amount_passes_and_an_unwinding_closes_a_breach():
    harness = limited(swap())
    refusal = harness.check(swap(maturity="2034-03-04"))
    most = refusal["max_amount"]
    assert codes(refusal) == ["limit_exceeded"]
    verdicts = [harness.check(swap(size, maturity="2034-03-04"))["decision"] for size in (most, round(most * 1.001))]
    assert verdicts == ["accept", "reject"]
    harness.trade(swap())
    assert harness.check(swap(pays="floating"))["decision"] == "accept"
    harness.trade(swap(pays="floating"))
    changes = [(body["cause"], body["change"]) for kind, body in harness.published if kind in ("breach", "closed")]
    assert changes == [("active", "opened"), ("active", "closed")]


def test_holds_that_each_offset_the_set_cannot_overshoot_it_together():
    harness = limited(swap())
    verdicts = [harness.check(swap(1.9e8, pays="floating"), reserve=True)["decision"] for _ in range(2)]
    assert verdicts == ["accept", "reject"]


def test_a_stale_figure_fails_closed_and_holds_up_no_other_check():
    harness = example({"id": "carbon", "measure": "cpic", "max": 1e9})
    harness.send(SCHEDULE)
    assert codes(harness.check(loan())) == ["missing_result"]
    run(harness, "carbon")
    assert harness.check(loan())["decision"] == "accept"
    harness.wait(hours=1)
    assert codes(harness.check(loan())) == ["stale_result"]
    assert harness.check(bill("A27", 1e6))["decision"] == "accept"


def test_a_party_without_figures_has_no_row_and_only_its_bonds_can_be_sold():
    harness = limited(loan(counterparty="MANAGER"))
    harness.send(EXAMPLE[7] | {"id": "CP", "issuer": "MANAGER"})
    assert harness.row("carbon", "MANAGER") is None
    refusal = harness.check(bill("CP", 1e6))
    assert codes(refusal) == ["uncovered_risk"]
    assert "MANAGER has no emissions or EVIC" in refusal["reasons"][0]["message"]
    assert harness.check(bill("CP", 1e6, "sell"))["decision"] == "accept"
    assert harness.check(loan(1e6), report=["cpic"])["decision"] == "accept"
    assert codes(limited(loan(counterparty="MANAGER"), per=None).check(loan(1e6))) == ["uncovered_risk"]


@pytest.mark.parametrize(
    ("change", "why"),
    [
        (AIRLINE[1] | {"scope_1_2": 27}, "the figures of SUB have changed"),
        (AIRLINE[0] | {"id": "SUB", "parent": "OIL"}, "the figures of SUB have changed"),
        ({"type": "book", "base_currency": "EUR", "climate": {"alpha": 10}}, "the climate settings have changed"),
    ],
)
def test_a_result_is_stale_once_what_it_rests_on_has_changed(change, why):
    harness, small = limited(), loan(1e5, counterparty="SUB")
    harness.send(AIRLINE[0] | {"id": "OIL"}, AIRLINE[1] | {"party": "OIL", "scope_1_2": 27})
    harness.send(AIRLINE[2] | {"party": "OIL"}, AIRLINE[0] | {"id": "SUB", "parent": "AIR"})
    harness.trade(swap(counterparty="SUB"))
    run(harness, "carbon")
    harness.send(AIRLINE[1] | {"party": "ANOTHER"})
    assert harness.check(small)["decision"] == "accept"
    run(harness, "carbon")
    harness.send(change)
    (reason,) = harness.check(small)["reasons"]
    assert (reason["code"], owed(harness, "carbon").cause) == ("stale_result", "change") and why in reason["message"]
    run(harness, "carbon")
    assert codes(harness.check(small)) == ["limit_exceeded"]


@pytest.mark.parametrize(("per", "party"), [("party", "A"), (None, "AIR")])
def test_what_is_held_with_a_party_that_gets_its_first_figures_is_not_taken_as_nothing(per, party):
    harness, small = limited(swap(1e9, counterparty="A"), per=per), loan(1e5, counterparty=party)
    harness.send({"type": "run", "job": "carbon"})
    under_way = start(harness, "carbon")
    harness.send(AIRLINE[1] | {"party": "A"}, AIRLINE[2] | {"party": "A"})
    assert codes(harness.check(small)) == ["stale_result"]
    finish(harness, under_way)
    harness.trade(loan(1e5, counterparty="A"))
    assert codes(harness.check(small)) == ["stale_result"]
    run(harness, "carbon")
    assert codes(harness.check(small)) == ["limit_exceeded"]


def test_a_charge_that_overflows_is_unknown_and_stops_nothing():
    harness, century = limited(), loan(maturity="2126-03-01")
    harness.send(
        UNSCREENED, {"type": "curve", "currency": "EUR", "zero_pct": {"1Y": 1000}, "compounding": "continuous"}
    )
    assert codes(harness.check(century)) == ["uncovered_risk"]
    assert harness.trade(century)["status"] == "applied"
    (row,) = run(harness, "carbon")["figures"]["counterparties"]
    assert (row["cpic"], row["missing"]) == (None, "The CPIC of AIR is too large to work out")


@pytest.mark.parametrize("per", ["party", None])
def test_a_deal_booked_since_the_run_with_a_party_without_figures_does_not_let_the_next_pass(per):
    harness = limited(per=per)
    harness.trade(loan(counterparty="MANAGER"))
    assert codes(harness.check(loan(counterparty="MANAGER"))) == ["uncovered_risk"]


def test_a_hold_that_cannot_be_measured_is_not_taken_as_nothing():
    harness = example({"id": "lines", "measure": "credit_exposure", "max": 1e12})
    harness.check(loan(counterparty="MANAGER"), "HELD", reserve=True)
    harness.limits({"id": "carbon", "measure": "cpic", "max": 1e9})
    harness.send(SCHEDULE)
    run(harness, "carbon")
    (reason,) = harness.check(loan(1e6))["reasons"]
    assert reason["code"] == "uncovered_risk" and "check HELD" in reason["message"]
    harness.send({"type": "release", "check": "HELD"})
    assert harness.check(loan(1e6))["decision"] == "accept"


def test_new_figures_make_stale_what_was_booked_with_a_party_that_the_run_did_not_have():
    harness, stores = limited(), ({}, {})
    harness.trade(swap())
    assert harness.check(loan(1e5))["decision"] == "accept"
    checkpoints = Checkpoints(*stores, carries_outputs=True)
    checkpoints.commit(checkpoints.stage(harness.fold, {}))
    harness.fold = Checkpoints(*stores, carries_outputs=True).load(OutputStore())[0]
    harness.send(AIRLINE[1] | {"scope_1_2": 27})
    assert codes(harness.check(loan(1e5))) == ["stale_result"]
    run(harness, "carbon")
    assert codes(harness.check(loan(1e5))) == ["limit_exceeded"]
