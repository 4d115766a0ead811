import json
import re
import tomllib

import pytest
from climate_book import AS_PRINTED, EXAMPLE, PAGE, bill, example, logged, shares
from harness import codes
from reporting import report
from services import cli

from kronevagt.alerts.metrics.climate import footprint_samples
from kronevagt.history import replay
from kronevagt.history.explain import subjects
from kronevagt.models.limits.measures import MEASURES
from kronevagt.reports.compliance.explanation import tables
from kronevagt.reports.formats import writers
from kronevagt.reports.formats.terminal import console
from kronevagt.reports.framework import making
from kronevagt.reports.framework.definition import ReportError
from kronevagt.streams.queries import book_report
from kronevagt.streams.state import snapshots

FOOTPRINT_MEASURES = [name for name, measure in MEASURES.items() if measure.asset_class]
EVERY_MEASURE = [{"id": name, "measure": name, "max": 1e9} for name in FOOTPRINT_MEASURES]
(WACI,) = tomllib.loads(re.search(r"```toml\n(.*?)```", PAGE, re.DOTALL)[1])["limit"]


@pytest.fixture
def climate(tmp_path):
    return lambda harness, **options: report("climate", logged(harness, tmp_path), **options)


def figures(summary):
    return [summary[name] for name in ("waci", "financed_tonnes", "footprint", "footprint_coverage_pct")]


def country(code, year, **given):
    return {"type": "country_figures", "country": code, "year": year, "unit": "Mt", "currency": "EUR", **given}


def company(party, year=2025, **given):
    return {"type": "company_figures", "party": party, "year": year, "unit": "t", "currency": "EUR", **given}


def test_the_manuals_worked_example(tmp_path):
    (tmp_path / "book.jsonl").write_text(AS_PRINTED)
    data = report("climate", tmp_path / "book.jsonl")
    assert figures(data["government"]) == pytest.approx([142_500 / 900, 285_000, 285_000 / 900, 90])
    assert figures(data["corporate"]) == pytest.approx([21_400 / 90, 10_140, 10_140 / 90, 90])
    for name in ("government", "corporate"):
        waci, tonnes, footprint, _ = figures(data[name])
        assert re.search(rf"= {waci:.1f} \| {tonnes:,.0f} \|.*= {footprint:.1f} \| 90 %", PAGE)
    assert data["government"]["emissions_years"] == [2023, 2024]
    assert (data["corporate"]["paris_aligned"], round(data["corporate"]["share_of_parent_pct"], 1)) == (True, 45.1)
    assert b"2023-2024" in writers.as_csv(making.document(data))


def test_each_figure_is_its_latest_and_debt_needs_both_of_one_year(climate):
    harness = example()
    harness.send(country("XA", 2025, emissions=600, debt_pct_gdp=99), country("XA", 2027, emissions=1))
    harness.send(company("STEEL", 2026, scope_1=1))
    data = climate(harness)
    (row,) = (row for row in data["issuers"] if row["name"] == "XA")
    assert (row["waci"], row["footprint"]) == pytest.approx((150, 300))
    assert (row["emissions_years"], row["capital_years"], data["corporate"]["emissions_years"]) == (
        [2025],
        [2024],
        [2025],
    )


def test_a_withdrawn_figure_is_missing_and_so_is_one_with_no_rate(climate):
    harness = example()
    harness.send(country("XB", 2023, debt=None), company("STEEL", revenue=1e9, currency="JPY"))
    data = climate(harness)
    assert (data["government"]["waci_coverage_pct"], data["government"]["footprint_coverage_pct"]) == (90, 60)
    assert (data["corporate"]["waci"], data["corporate"]["waci_coverage_pct"]) == pytest.approx((20, 70))
    assert "Figures in JPY count as missing" in data["notes"][0]


def test_a_funds_own_figures_count_where_they_cover_more(climate):
    harness = example()
    for coverage, wanted in ((80, 10_140 / 90), (95, 150)):
        own = {"year": 2025, "waci": 0.04, "footprint": 0.12, "unit": "kt", "currency": "USD", "coverage_pct": coverage}
        harness.send({"type": "fund_figures", "fund": "ETF", "reported": own})
        found = climate(harness)["corporate"]
        assert (found["footprint"], found["paris_aligned"]) == (pytest.approx(wanted), coverage == 80)
    assert found["financed_tonnes"] == pytest.approx(95 * 150)


def with_a_subsidiary(harness):
    harness.send({"type": "party", "id": "SUB", "kind": "corporate", "country": "XA", "parent": "STEEL"})
    harness.send(
        EXAMPLE[10] | {"id": "SUB-A", "kind": "equity", "issuer": "SUB"}, EXAMPLE[11] | {"instrument": "SUB-A"}
    )
    return harness


def test_a_share_takes_the_nearest_figures():
    harness = with_a_subsidiary(example(EVERY_MEASURE[FOOTPRINT_MEASURES.index("corporate_emissions")]))
    harness.trade(shares("SUB-A", 1e4))
    assert harness.row("corporate_emissions")["value"] == 10_140 + 500
    for party, tonnes in (("SUB", 7), ("SUB-A", 3)):
        harness.send(company(party, scope_1_2=tonnes, evic=1e6))
        assert harness.row("corporate_emissions")["value"] == 10_140 + tonnes


@pytest.mark.parametrize(
    ("event", "reason"),
    [
        (company("X", scope_1=1, unit="MT"), "unit: should be one of kg, t, tonnes, kt, Mt, Gt"),
        (company("X", scope_1=1, unit=None), "unit: is missing, and scope_1 needs one"),
        (company("X", evic=1, currency=None), "currency: is missing"),
        (company("X", evic=0), "evic: should be greater"),
        (company("X"), "needs a figure"),
        ({"type": "fund_figures", "fund": "F", "weights_pct": {"A": 60, "B": 60}}, "add up to 120"),
        ({"type": "book", "climate": {"tax_chance": "soon"}}, '"50 % by 2040"'),
        ({"type": "book", "climate": {"tax_chance": "5% by 2030", "tax_hazard_bp": 1}}, "does not go with tax_chance"),
        ({"type": "limits", "limits": [WACI | {"min": 1}]}, "no floor or base"),
    ],
)
def test_bad_input_is_refused_with_its_cause(event, reason):
    receipt = example().send(event)
    assert receipt["status"] == "refused"
    assert reason in receipt["reason"]


def test_the_change_is_split_by_cause(climate):
    harness = example()
    harness.wait(days=2)
    harness.trade(bill("A27", 200e6))
    harness.send(company("STEEL", scope_1_2=5e6), country("XC", 2025, emissions=1, debt=1e9))
    harness.send({"type": "price", "instrument": "ETF", "per_share": 110})
    data = climate(harness, since="2026-03-03")
    government, corporate = (data["change"][name]["financed_tonnes"] for name in ("government", "corporate"))
    causes = ("holdings", "emissions", "prices", "coverage")
    assert [government[cause] for cause in causes] == pytest.approx([75_000, 0, 0, 100_000], abs=1e-6)
    assert [corporate[cause] for cause in causes] == pytest.approx([0, -5_250, 764, 0], abs=1e-6)
    assert data["earlier"]["government"]["financed_tonnes"] == pytest.approx(285_000)
    assert b"Change since 2026-03-03" in writers.as_csv(making.document(data))


def test_a_comparison_within_a_day_tells_its_columns_apart_and_a_bad_date_is_named(climate):
    harness = example()
    shown = writers.as_csv(making.document(climate(harness, since="2026-03-02")))
    assert (shown.count(b"Government 2026-03-02"), shown.count(b"Government earlier that day")) == (1, 1)
    with pytest.raises(ReportError, match=r"^since: should be a date"):
        climate(harness, since="yesterday")


def test_limits_and_metrics_follow_every_change_and_survive_a_checkpoint(climate):
    harness = with_a_subsidiary(example(*EVERY_MEASURE, start="2025-12-30T08:00:00Z"))
    steps = [
        {"type": "trade", "id": "5", **bill("B27", 150e6), "opening": True},
        {"type": "trade", "id": "6", **shares("SUB-A", 3e5)},
        {"type": "fx", "pair": "EURUSD", "rate": 1.1},
        {"type": "price", "instrument": "ETF", "per_share": 93},
        company("STEEL", evic=15e9),
        country("XA", 2026, emissions=500),
        {"type": "fund_figures", "fund": "ETF", "weights_pct": {"STEEL": 5, "SOFTWARE": 90}},
        {"type": "cancel", "id": "2", "version": 2},
        {"type": "fx", "pair": "EURUSD", "rate": 1.1, "time": "2026-01-05T09:00:00Z"},
    ]
    for step in steps:
        assert harness.send(step)["status"] == "applied"
        data = climate(harness)
        samples = {(name, *labels[1:]): value for name, labels, value in footprint_samples("main", harness.holdings)}
        for measure in FOOTPRINT_MEASURES:
            kind, metric = measure.split("_")
            wanted = data[kind]["financed_tonnes" if metric == "emissions" else metric]
            assert harness.row(measure)["value"] == pytest.approx(wanted, abs=0.02 if metric == "emissions" else 1e-4)
            assert samples["carbon_intensity", kind] == data[kind]["waci"]
        restored = snapshots.restore(snapshots.take(harness.fold, "main", with_records=True))
        assert book_report(restored, "main", most=None)["limits"] == harness.report()["limits"]
    assert data["government"]["emissions_years"] == [2023, 2026]


def test_a_check_on_an_intensity_gives_what_booking_would_and_the_most_that_fits():
    harness = example(WACI)
    refusal = harness.check(bill("A27", 100e6))
    assert codes(refusal) == ["limit_exceeded"]
    assert "161.25 t CO2e per EUR million" in refusal["reasons"][0]["message"]
    assert refusal["max_amount"] == pytest.approx(1_500e6 / 27.5, rel=1e-6)
    passed = harness.check(bill("A27", refusal["max_amount"]))
    harness.trade(bill("A27", refusal["max_amount"]))
    assert (passed["decision"], passed["limits"][0]["after"]) == ("accept", harness.row(WACI["id"])["value"])
    assert harness.check(bill("B27", 1e6, "sell"))["decision"] == "reject"
    assert harness.check(bill("B27", 1e9))["max_amount"] is None


def test_holds_count_against_an_intensity():
    harness = example(WACI)
    assert harness.check(bill("B27", 500e6), reserve=True)["decision"] == "accept"
    assert [harness.check(bill("A27", 40e6), reserve=True)["decision"] for _ in range(2)] == ["accept", "reject"]


def test_trades_and_new_figures_open_breaches_and_a_cleaner_trade_passes():
    harness = example(WACI)
    harness.send(country("XA", 2025, emissions=900))
    assert harness.check(bill("B27", 1e6))["decision"] == "accept"
    harness.trade(bill("B27", 900e6))
    harness.trade(bill("A27", 900e6))
    changes = [(body["cause"], body["change"]) for kind, body in harness.published if kind in ("breach", "closed")]
    assert changes == [("passive", "opened"), ("passive", "closed"), ("active", "opened")]


@pytest.mark.parametrize(
    "limit", [limit for limit in EVERY_MEASURE if limit["id"].startswith("government")], ids=lambda limit: limit["id"]
)
def test_what_has_no_figures_can_be_sold_and_not_bought(limit):
    harness = example(limit)
    assert codes(harness.check(bill("C27", 1e6))) == ["missing_emissions"]
    assert harness.check(bill("C27", 1e6, "sell"))["decision"] == "accept"
    assert harness.check(shares("ETF", 1))["decision"] == "accept"
    assert codes(example(limit, min_coverage_pct=95).check(bill("B27", 1e6))) == ["missing_emissions"]


def test_a_row_of_an_intensity_goes_with_its_holdings():
    harness = example(WACI | {"per": "country", "max": 200})
    assert harness.row(WACI["id"], "XB")["value"] == 100
    harness.trade(bill("B27", 300e6, "sell"))
    assert harness.row(WACI["id"], "XB") is None


def test_an_auditor_sees_the_two_sums_behind_an_intensity(tmp_path):
    harness = example(WACI)
    harness.check(bill("A27", 100e6), "C")
    harness.trade(bill("A27", 100e6), "T")
    source = replay.Source([logged(harness, tmp_path)])
    check, breach = subjects.check(source, "main", "C"), subjects.breach(source, "main", "main/1")
    (row,), (opened,) = check["rows"], breach["changes"]
    assert row["intensity"] == {"weighted": 142.5e6, "covered": 9e8, "weighted_step": 18.75e6, "covered_step": 1e8}
    assert [position["amount"] for position in row["lots"]] == [18.75e6]
    assert (opened["intensity"], opened["rounding"]) == ({"weighted": 161.25e6, "covered": 1e9}, 0)
    with (screen := console()).capture() as captured:
        screen.print(
            *tables.of_check(check), *tables.of_breach(breach), *tables.of_trade(subjects.trade(source, "main", "T"))
        )
    assert captured.get().count("holdings with figures") == 3


def test_the_command_takes_the_earlier_date(tmp_path):
    harness = example()
    harness.tick(days=2)
    data = json.loads(cli("report", "climate", logged(harness, tmp_path), "--since", "2026-03-02", "--json").stdout)
    assert (data["earlier"]["date"], data["date"]) == ("2026-03-02", "2026-03-04")
