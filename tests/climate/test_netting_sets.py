import math
from datetime import date

import pytest
from climate_book import EXAMPLE, example, forward, loan, logged, swap
from cpic_cases import case, trade
from reporting import report

from kronevagt.book.climate.charges import charges
from kronevagt.models.capital import CpicCase
from kronevagt.models.events.climate import ClimateSettings
from kronevagt.pricing.climate.settings import model_of
from kronevagt.reports.formats import writers
from kronevagt.reports.framework import making
from kronevagt.streams.state import snapshots
from kronevagt.tools import capital

STEADY = {"carbon_price": {"today": 100}, "phase_in_pct": {"today": 100}, "emissions_left_pct": {"today": 100}}


def charged(*trades, events=(), **climate):
    harness = example(**STEADY | climate)
    for receipt in [*map(harness.send, events), *map(harness.trade, trades)]:
        assert receipt["status"] == "applied", receipt
    return charges(harness.monitor.book, 1_000, 1)["counterparties"][0]


def calculated(*trades):
    paths = {"carbon_price": [[0, 100]], "phase_in_pct": [[0, 100]], "emissions_left_pct": [[0, 100]]}
    given = case(*trades, zero_pct=[[1, 100 * math.log(1.03)]], **paths)
    return capital.cpic(CpicCase.model_validate(given), 0, 1)


def years_to(*days):
    return [(day - date(2026, 3, 2)).days / 365 for day in days]


def test_a_swap_has_its_real_dates():
    days = [date(2027, 3, 2), date(2028, 3, 2), date(2029, 3, 2), date(2030, 3, 4), date(2031, 3, 3)]
    found = charged(swap(start="2026-03-02", maturity="2031-03-02"))
    wanted = calculated(trade("payer", 5, 3) | {"pay_years": years_to(*days)})
    for name in ("el_bp", "cpic_bp", "cpic_bp_a_year", "saccr_bp", "ratio"):
        assert found[name] == pytest.approx(wanted[name], rel=1e-9)
    assert (found["method"], found["emissions_year"], found["evic_year"]) == ("quadrature", 2025, 2024)


def test_a_loan_and_a_bond_count_at_their_value():
    assert charged(loan())["cpic_bp"] == pytest.approx(calculated(trade("loan_pv", 5, 3, 5))["cpic_bp"], rel=1e-9)
    paper = EXAMPLE[7] | {"id": "CP", "kind": "commercial_paper", "issuer": "AIR"}
    found = charged(EXAMPLE[12] | {"id": "9", "instrument": "CP"}, events=[paper])
    wanted = calculated(trade("loan_pv", 1, 0) | {"pay_years": years_to(date(2027, 2, 2))})
    assert (found["cpic_bp"], found["saccr"]) == (pytest.approx(wanted["cpic_bp"], rel=1e-9), None)


def test_a_floating_rate_bond_stays_at_par():
    terms = {"id": "FRN", "kind": "floating_rate_bond", "issuer": "AIR", "index": "ESTR", "frequency": 12}
    floater = EXAMPLE[7] | terms | {"day_count": "ACT/365F", "issue_date": "2026-03-02", "maturity": "2029-03-02"}
    found = charged(EXAMPLE[12] | {"id": "9", "instrument": "FRN"}, events=[floater])
    at_par = calculated(trade("loan_outstanding", 1, 0) | {"pay_years": years_to(date(2029, 3, 2))})
    assert found["cpic_bp"] == pytest.approx(at_par["cpic_bp"] * 1.03 ** (1 / 24), rel=1e-3)


def test_a_loan_that_starts_later_is_next_to_no_exposure_until_then():
    later, now = charged(loan(start="2030-03-01")), charged(loan())
    assert abs(later["value"]) < 1e5
    assert 0.15 < later["el"] / now["el"] < 0.35


def test_a_seasoned_swap_has_its_fixing_and_a_forward_one_its_start():
    fixing = {"type": "fixing", "index": "ESTR", "date": "2025-08-29", "rate_pct": 5}
    seasoned = charged(swap(start="2024-09-02", maturity="2026-09-02", opening=True), events=[fixing])
    assert seasoned["value"] == pytest.approx(2e6 * 1.03 ** (-184 / 365))
    one_payment = calculated(trade("loan_pv", 1, 0, notional=2e6) | {"pay_years": [184 / 365]})
    assert seasoned["cpic"] == pytest.approx(one_payment["cpic"], rel=1e-9)
    start, end = years_to(date(2031, 3, 4), date(2036, 3, 4))
    duration = (math.exp(-0.05 * start) - math.exp(-0.05 * end)) / 0.05
    assert charged(swap(start="2031-03-04"))["saccr"]["add_on"] == pytest.approx(0.005 * 1e8 * duration)


def test_opposite_swaps_net_to_nothing():
    found = charged(swap(), swap(pays="floating"))
    assert (found["cpic"], found["saccr"]["ead"], found["notional"]) == (0, 0, 2e8)


def test_one_forward_is_exact_and_a_set_in_two_currencies_is_simulated():
    alone, mixed = charged(forward()), charged(forward(), swap(maturity="2028-03-04"))
    assert (alone["method"], alone["cpic_se"], mixed["method"]) == ("quadrature", 0, "simulation")
    assert 0 < mixed["cpic_se"] < 0.1 * mixed["cpic"]
    assert (alone["value"], alone["saccr"]["add_on"]) == pytest.approx((1e8 / 1.04 - 1e8 / 1.03, 4e6))


def test_cross_currency_basis_and_amortising_swaps_in_sa_ccr():
    plain = swap()
    dollars = plain["receive"] | {"currency": "USD", "notional": 1.5e8}
    assert charged(swap(receive=dollars))["saccr"]["add_on"] == pytest.approx(0.04 * 1.2e8)
    whole = charged(plain)["saccr"]["add_on"]
    assert charged(swap(pay=plain["receive"] | {"index": "EURIBOR"}))["saccr"]["add_on"] == pytest.approx(whole / 2)
    serial = {side: plain[side] | {"amortisation": "serial"} for side in ("pay", "receive")}
    assert charged(swap(**serial))["saccr"]["add_on"] == pytest.approx(0.55 * whole, rel=1e-3)


def test_a_margin_agreement_lowers_sa_ccr_and_a_snapshot_has_it_all():
    harness = example()
    harness.trade(swap())
    book = harness.monitor.book
    before = charges(book, 1_000, 1)
    harness.send({"type": "margin_agreement", "counterparty": "AIR"})
    after = charges(book, 1_000, 1)
    assert after["saccr_capital"] == pytest.approx(0.3 * before["saccr_capital"], rel=1e-3)
    restored = snapshots.restore(snapshots.take(harness.fold, "main", with_records=False))
    assert charges(restored.book_monitors["main"].book, 1_000, 1) == after


def test_the_report_names_whoever_has_no_figures(tmp_path):
    harness = example(tax_chance="50 % by 2040")
    harness.trade(loan(3e8))
    harness.trade(loan(counterparty="MANAGER"))
    harness.trade(loan(counterparty="A"))
    data = report("cpic", logged(harness, tmp_path), paths=1_000)
    assert [(row["party"], row["cpic"] is None) for row in data["counterparties"]] == [
        ("AIR", False),
        ("MANAGER", True),
    ]
    assert (data["cpic"], data["data_coverage_pct"]) == (data["counterparties"][0]["cpic"], pytest.approx(75))
    assert data["tax_hazard_bp"] == pytest.approx(1e4 * math.log(2) / (14 - 60 / 365))
    assert b"MANAGER has no emissions or EVIC" in writers.as_csv(making.document(data))


def test_settings_become_paths_from_today():
    def model(today, **settings):
        return model_of(ClimateSettings(**settings), today, "AIR", 1e-3, 10)

    net_zero = model(date(2026, 1, 1), carbon_scenario="net_zero_2050", party_default_hazard_bp={"AIR": 250})
    assert net_zero.carbon_price.at(4) == pytest.approx(114.64 * 1.488 * 1.03**6.55)
    assert (net_zero.phase_in.at(7), net_zero.emissions_left.at(12), net_zero.discount_spread) == (0.5, 0.75, 0.025)
    assert model(date(2041, 1, 1)).phase_in.at(0) == 1
    assert "2026, which has begun" in charged(loan(), tax_chance="50% by 2026")["missing"]
