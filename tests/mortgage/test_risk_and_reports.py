"""Callable bonds in VaR, stress tests, reports, explanations and metrics."""

import re
from datetime import date
from pathlib import Path
from statistics import NormalDist

import numpy as np
import pytest
from callable_book import CONVEXITY, DURATION, FIGURES, MODEL, CallableBook, curve, price, purchase, terms, volatility
from histories import figures, table, weekdays
from mortgages import CURVE
from pytest import approx
from reporting import report
from services import write_log

from kronevagt.alerts.checks.mortgages import mortgage_samples
from kronevagt.history import replay
from kronevagt.history.explain import subjects
from kronevagt.models.risk import StressParameters, VarParameters
from kronevagt.pricing.rates.scenarios import CurveScenarios
from kronevagt.pricing.risk.basis import VarBasis
from kronevagt.reports.compliance.explanation import tables
from kronevagt.reports.framework.definition import ReportError
from kronevagt.streams.jobs.market_risk import stress_tests, value_at_risk

DAILY_BP = 5


def with_history(*names):
    """The curve has gone up and down in parallel, by the same amount each day."""
    book, days = CallableBook(*names), weekdays(60, date(2003, 10, 7))
    levels = np.resize([0, DAILY_BP / 100], len(days))
    book.send(table("curve", days, {t: rate + levels for t, rate in curve()["zero_pct"].items()}, curve="DKK"))
    return book


def loss_on(book, quote):
    """With every table renewed, so by the tree itself."""
    before = book.report()["market_value"]
    book.later(curve(900), quote)
    loss = before - book.report()["market_value"]
    book.later(curve(900), curve())
    return loss


def test_var_sees_the_negative_convexity_at_its_horizon():
    book = with_history("6")
    linear = book.report()["krone_duration"] * DAILY_BP * 250**0.5 / 100
    historical, analytical = figures(book, method="historical"), figures(book)
    assert historical["var"] == approx(loss_on(book, curve(DAILY_BP * 250**0.5)), rel=1e-4)
    assert historical["var"] > 1.3 * linear
    reach_bp = DAILY_BP * 250**0.5 * NormalDist().inv_cdf(0.95)
    beyond = (loss_on(book, curve(reach_bp)) + loss_on(book, curve(-reach_bp))) / 2
    assert analytical["var"] == approx(linear * NormalDist().inv_cdf(0.95) + beyond, rel=1e-3)
    assert analytical["expected_shortfall"] > analytical["var"] == approx(analytical["portfolios"][0]["component_var"])
    assert figures(book, method="monte_carlo", paths=2_000)["var"] == approx(loss_on(book, curve(reach_bp)), rel=0.08)
    assert "illustrative prepayment parameters, which are fitted to nothing: 6" in " ".join(analytical["warnings"])


def test_checks_start_from_the_same_var():
    book = with_history("6")
    book.send({"type": "schedule", "jobs": [{"id": "var", "kind": "var", "in_checks": True}]})
    run = value_at_risk(book.fold, book.monitor, VarParameters(), "var")
    basis = VarBasis(run.basis)
    assert basis.value(["domestic"], {}) == approx(run.figures["var"], abs=0.01)
    assert basis.value(["domestic"], {"curve/DKK/10Y": -1e9}) > run.figures["var"]


def test_a_stress_scenario_gives_what_the_same_curve_gives():
    book = with_history("5", "6")
    twisted = {"id": "twisted", "shift_bp": {"all": -120}, "twist_bp": {"DKK": {"2Y": -40, "10Y": 40}}}
    wider = twisted | {"id": "wider", "spread_bp": {"DK": 50}}
    found = figures(book, stress_tests, StressParameters, scenarios=[twisted, wider], period_days=1)
    first, second = found["scenarios"]
    assert (first["total"], first["interaction"]) == (approx(loss_on(book, curve(-120, 40)), rel=1e-5), 0)
    assert second["interest_rates"] == first["total"] and second["spreads"] > -second["interaction"] > 0
    for search in found["searches"]:
        assert search["total"] == approx(loss_on(book, curve(DAILY_BP)), rel=1e-3)


def test_far_scenarios_are_as_near_the_tree_as_the_manual_says():
    holdings = CallableBook("4", "5", "6", "7").holdings
    twist = np.interp(CURVE.years, [2, 10], [-50, 50])
    moves = [(shift + side * twist) / 1e4 for shift in (-250, -150, -50, 50, 150, 250) for side in (-1, 1)]
    scenarios = CurveScenarios(CURVE, np.array(moves))
    for position in holdings.positions:
        bond = holdings.callable(position.instrument).bond
        assert bond.far_values(scenarios, position.claim) == approx(
            bond.stressed(scenarios, position.claim, 0), abs=0.001
        )


def test_the_report_agrees_with_the_book_and_its_limit(tmp_path):
    book = CallableBook("5", "6", limits=[CONVEXITY])
    book.trade(purchase(1e9, "STATE", portfolio="other"))
    book.send(terms("7"), FIGURES)
    path = write_log(tmp_path / "log.jsonl", book.log)
    data = report("convexity", path, instrument="7")
    at, whole = {row["shift_bp"]: row for row in data["shifts"]}, book.report()
    assert (len(at), at[0]["market_value"], at[0]["krone_duration"]) == approx(
        (17, whole["market_value"], whole["krone_duration"]), abs=0.1
    )
    assert [at[-50]["change"], at[50]["change"]] == approx([row["value"] for row in data["limits"]], abs=0.1)
    assert at[200]["gain"] == approx(-loss_on(book, curve(200)), rel=1e-5)
    five, six, seven = data["bonds"]
    assert (five["vendor_duration"], seven["nominal"], seven["theoretical"]) == (5, 0, True)
    assert six["duration_if_not_callable"] > 2 * six["modified_duration"]
    tree, _, spread = book.by_the_tree("6", [point["shift_bp"] for point in six["points"]])
    assert [point["clean"] for point in six["points"]] == approx(tree.clean_prices(spread), abs=0.01)
    assert sum("illustrative prepayment parameters" in note for note in data["notes"]) == 2
    assert report("convexity", path, portfolio="other")["bonds"] == []
    for options, reason in (({"portfolio": "dom"}, "No portfolio 'dom'"), ({"instrument": "STATE"}, "have 5, 6, 7")):
        with pytest.raises(ReportError, match=reason):
            report("convexity", path, **options)


def test_the_manuals_example_runs(tmp_path):
    page = (Path(__file__).parents[2] / "docs/how-to/value-callable-bonds.md").read_text(encoding="utf-8")
    (tmp_path / "book.jsonl").write_text(re.findall(r"```jsonl\n(.*?)```", page, re.DOTALL)[0])
    data = report("convexity", tmp_path / "book.jsonl")
    assert (data["bonds"][0]["clean"], len(data["limits"])) == (approx(100.4, abs=1e-4), 2)


def test_a_check_on_convexity_is_explained(tmp_path):
    book = CallableBook("6", limits=[CONVEXITY, DURATION])
    book.send(MODEL)
    book.check(purchase(1e8, "6"), "asked")
    found = subjects.check(replay.Source([write_log(tmp_path / "log.jsonl", book.log)]), "main", "asked")
    for row in found["rows"]:
        assert sum(
            position["quantity"] * position["unit_value"] * position["rate"] for position in row["lots"]
        ) == approx(row["after"] - row["before"], abs=0.05)
    quoted = found["quotes"]["prices"][0]["callable"]["volatility"]
    assert (len(found["rows"]), quoted["volatility_pct"], quoted["entry"]["type"]) == (3, 15, "volatility")
    shown = tables.valued_by(found["quotes"]["prices"][0]["callable"])
    assert re.search(r"volatility_pct 15.* from entry \d+.*steepness 4.* from entry \d+.*illustrative mix", shown)


def test_flags_are_counted_for_prometheus():
    book = CallableBook("5", "6")
    book.send(terms("5", valued_by="vendor"), FIGURES)
    book.later(price("6", 101), seconds=60)
    samples = mortgage_samples("main", book.holdings, book.fold.now)
    assert {(name, *labels): value for name, labels, value in samples if value} == {
        ("callable_bonds", "main"): 2,
        ("flagged_callable_bonds", "main", "illustrative_parameters"): 1,
        ("flagged_callable_bonds", "main", "illustrative_debtors"): 1,
        ("market_data_age_seconds", "key_figures", "main"): 60,
    }


def test_a_far_spread_and_a_volatility_that_looks_like_a_fraction_are_flagged_everywhere(tmp_path):
    book, flags = CallableBook("5", "6"), {"far_spread", "tiny_volatility"}
    assert not flags & set(book.position("6")["flags"])
    book.later(price("6", 112))
    book.later(volatility(0.15))
    assert flags & set(book.position("5")["flags"]) == {"tiny_volatility"}
    assert flags <= set(book.check(purchase(1e6, "6"))["flags"]["6"])
    samples = mortgage_samples("main", book.holdings, book.fold.now)
    assert {labels[-1]: count for _, labels, count in samples if labels[-1] in flags} == {
        "far_spread": 1,
        "tiny_volatility": 2,
    }
    notes = " ".join(report("convexity", write_log(tmp_path / "log.jsonl", book.log))["notes"])
    assert re.search(r"doubt the duration: 6\..*as a fraction: 5, 6", notes)
