"""Each expected figure is worked by hand from tests/support/reserve.py, in billions of kroner."""

import pytest
from harness import UNSCREENED
from pytest import approx
from reporting import log, report
from reserve import BN, MARKET, RESERVE, balance, holding, loan, trade

from kronevagt.pricing.risk.rating_migration import INFERRED, TRANSITIONS_PCT
from kronevagt.reports.framework.definition import ReportError

ADD_ON = 30 * 2.326 * 0.10 * 0.2**0.5  # The hedge buys 30 bn, 73 days off, and is worth nothing today.


def billions(rows, key, *fields):
    found = {row[key]: tuple(row[field] / BN for field in fields) for row in rows}
    return {name: approx(values if len(fields) > 1 else values[0], abs=1e-9) for name, values in found.items()}


def test_exposure_by_portfolio_has_the_rows_of_table_8_3(tmp_path):
    data = report("exposure", log(tmp_path, RESERVE))
    money = 15 * 2 / 365 + 45 * 0.2  # Value times years.
    assert billions(data["by_portfolio"], "portfolio", "market_value", "krone_duration", "currency_exposure_1pct") == {
        "foreign/securities": (105, (75 * 1 + 30 * 2) / 100, 1.05),
        "foreign/money": (60, money / 100, 0.6),
        "foreign/sdr": (6.6, 0, 0.066),
        "foreign/gold": (4.8, 0, 0.048),
        "domestic": (36, 36 * 3 / 100, 0),
        "government_account": (-46, 0, 0),
        "banks_position": (-70, 0, 0),
        "notes": (-47, 0, 0),
    }
    assert (data["market_value"], data["currency_exposure_1pct"]) == (49.4 * BN, 1.764 * BN)
    assert data["bpv"] == approx((135 + money + 108) * BN / 10_000)
    assert data["macaulay_duration"] == approx((135 + money + 108) / 49.4)
    assert (
        billions(report("exposure", tmp_path / "log.jsonl", depth=1)["by_portfolio"], "portfolio", "market_value")[
            "foreign"
        ]
        == 176.4
    )


def test_exposure_by_currency_has_the_columns_of_table_6_2_and_looks_through_the_sdr(tmp_path):
    data = report("exposure", log(tmp_path, RESERVE), segment=["2Y", "3M"])
    assert billions(data["by_currency"], "currency", "investments", "gold", "forwards", "net") == {
        "EUR": (75 + 60 + 3, 0, 30, 168),
        "USD": (30 + 3.6, 4.8, -30, 8.4),
        "DKK": (-127, 0, 0, -127),
    }
    assert billions(data["by_maturity"], "maturity", "market_value") == {
        "none": 4.8 + 6.6 - 163,
        "0-3M": 60,
        "3M-2Y": 105,
        "2Y+": 36,
    }
    assert next(row for row in data["by_product"] if row["product"] == "fx_forward")["macaulay_duration"] is None


def test_macaulay_duration_weights_time_by_present_value(tmp_path):
    curve = {"type": "curve", "currency": "EUR", "zero_pct": {"1Y": 4, "2Y": 5}}
    deposits = [loan(day, "deposit", "BANK-A", 100, day) for day in ("2027-03-02", "2028-03-01")]
    data = report("exposure", log(tmp_path, [*MARKET, UNSCREENED, curve, *deposits]))
    first, second = 750 / 1.04, 750 / 1.05**2
    assert data["macaulay_duration"] == approx((first + 2 * second) / (first + second), rel=1e-4)
    assert data["krone_duration"] == approx((first / 1.04 + 2 * second / 1.05) / 100, abs=0.08)  # A cent on each.


def test_the_states_debt_offsets_the_reserve_though_it_is_kept_in_euro(tmp_path):
    debt = [{"type": "book", "book": "debt", "base_currency": "EUR"}]
    debt.append(loan("loan", "borrowing", "BANK-A", 10 * BN, "2027-03-02", book="debt"))
    path = log(tmp_path, [*RESERVE, *debt, {"type": "book", "book": "island", "base_currency": "ISK"}])
    data = report("exposure", path, books=["main", "debt"])
    assert billions(data["by_book"], "book", "market_value", "currency_exposure_1pct") == {
        "main": (49.4, 1.764),
        "debt": (-75, -0.75),
    }
    assert billions(data["by_currency"], "currency", "net")["EUR"] == 168 - 75
    together = report("exposure", path)
    assert (together["currency"], together["market_value"]) == ("DKK", data["market_value"])
    assert "The book island is left out: no rate turns its ISK into DKK." in together["notes"]
    in_euro = report("exposure", path, books=["main", "debt"], currency="EUR")
    assert in_euro["market_value"] == approx(-25.6 * BN / 7.5)
    assert in_euro["currency_exposure_1pct"] == approx((8.4 - 127) * BN / 7.5 / 100)
    with pytest.raises(ReportError, match="No rate turns DKK"):
        report("exposure", path, books=["main"], currency="JPY")


def test_credit_says_when_one_books_debt_hides_anothers_claim(tmp_path):
    terms = {"instrument": "DE-1Y", "side": "sell", "nominal": BN, "price": 100, "opening": True}
    issued = {"type": "trade", "book": "debt", "id": "I", "portfolio": "p", "kind": "bond", **terms}
    path = log(tmp_path, [*RESERVE, issued])
    assert any(
        "sold short in debt are set against" in note for note in report("credit", path, books=["main", "debt"])["notes"]
    )
    assert not any("set against" in note for note in report("credit", path)["notes"])


def test_credit_has_the_cells_of_table_10_1(tmp_path):
    data = report("credit", log(tmp_path, RESERVE))
    classes = ("government_bonds", "other_bonds", "collateralised", "uncollateralised", "supranational")
    assert billions(data["by_rating"], "rating", *classes, "undrawn_commitments") == {
        "AAA": (90, 0, 0, 0, 0, 0),
        "AA+": (0, 36, 0, 0, 0, 0),
        "AA": (15, 0, 0, 0, 0, 0),
        "AA-": (0, 0, 0, 15 + ADD_ON, 0, 0),
        "A+": (0, 0, 45, 0, 0, 0),
        "unrated": (0, 0, 0, 0, 6.6, 13.2),
    }
    assert [row["rating"] for row in data["by_rating"]] == ["AAA", "AA+", "AA", "AA-", "A+", "unrated"]
    assert data["with_commitments"] == approx((207.6 + ADD_ON + 13.2) * BN)
    assert billions(data["commitments"], "facility", "undrawn") == {"quota": 13.2}
    migration = {row["category"]: (row["downgrade_pct"], row["expected_default"]) for row in data["migration"]}
    assert migration == {
        "AAA": (6.94, 0),
        "AA": (8.4, approx((66 + ADD_ON) * BN * 0.0001)),
        "A": (6.38, 45 * BN * 0.0005),
        "unrated": (None, None),
    }


def test_credit_lines_are_shown_like_tables_10_3_and_10_4(tmp_path):
    lines = [
        {"id": "securities", "where": {"kind": "bond", "portfolio": "foreign"}, "per": "country"}
        | {"max": {"DE": 80 * BN, "IT": 10 * BN, "FI": 5 * BN, "default": "unlimited"}},
        {"id": "repos", "where": {"kind": "repo"}, "per": "group", "max": 50 * BN},
        {"id": "deposits", "where": {"kind": "deposit"}, "per": "party", "max": 60 * BN},
    ]
    limits = {"type": "limits", "limits": [{"measure": "credit_exposure", **line} for line in lines]}
    found = report("credit", log(tmp_path, [*RESERVE, limits]))["lines"]
    assert [(row["key"], row["country"], row["rating"], row["utilisation_pct"]) for row in found] == [
        ("DE", "DE", "AAA", 75),
        ("FI", "FI", None, 0),
        ("IT", "IT", "AA", 150),
        ("GROUP-B", None, None, 90),
        ("BANK-A", None, "AA-", 25),
    ]


def test_transition_rows_sum_to_a_hundred_and_what_is_inferred_is_marked(tmp_path):
    inferred_rows = {start for start, _ in INFERRED}
    for start, row in TRANSITIONS_PCT.items():
        assert sum(row) == approx(100, abs=1e-9 if start in inferred_rows else 0.031)
    shown = report("credit", log(tmp_path, MARKET))["transitions"]
    assert {row["from"]: row["inferred"] for row in shown if row["inferred"]} == {"AAA": ["AAA"], "CCC": ["AAA"]}


def test_liquidity_counts_what_settles_in_time_and_is_not_pledged(tmp_path):
    pledge = loan("pledge", "repo", "BANK-B", 1 * BN, "2026-09-01", collateral=[{"instrument": "DE-1Y", "nominal": BN}])
    drawn = loan("drawn", "borrowing", "DK", 2 * BN, "2026-09-01", currency="USD", facility="paper")
    floors = [
        {"id": "two-days", "measure": "liquidity", "min": 25 * BN},
        {"id": "money", "measure": "market_value", "where": {"kind": "deposit", "currency": "EUR"}, "min": 20 * BN},
        {"id": "size", "measure": "market_value", "min": 0},
    ]
    events = [*RESERVE, pledge, drawn, balance("correspondent", BN, "USD", counterparty="BANK-A")]
    data = report("liquidity", log(tmp_path, [*events, {"type": "limits", "limits": floors}]))
    sources = ("cash", "deposits", "securities", "encumbered", "gold", "money_market")
    assert billions(data["by_currency"], "currency", *sources) == {
        "EUR": (0, 15, 75, -7.5, 0, 60),
        "USD": (6, 0, 30, 0, 4.8, 6),
    }
    assert (data["liquidity"], data["undrawn_funding"]) == (123.3 * BN, 60 * BN)
    assert [(row["limit"], row["value"], row["status"]) for row in data["limits"]] == [
        ("two-days", data["liquidity"], "ok"),
        ("money", 15 * BN, "breach"),
    ]
    # The domestic bonds settle in three days, and the reverse repo and the hedge within 65.
    ladder = billions(data["ladder"], "weekdays", "liquidity", "foreign_liquidity")
    assert [ladder[days] for days in (0, 1, 5, 65)] == [(6, 6), (36, 36), (159.3, 123.3), (204.3, 168.3)]


def test_turnover_counts_the_standing_version_of_what_was_dealt(tmp_path):
    def dealt(id, side, nominal, **terms):
        terms = {"counterparty": "BANK-B", **terms}
        return trade(
            id, "foreign/securities", "bond", instrument="DE-1Y", side=side, nominal=nominal, price=99, **terms
        )

    events = [
        *RESERVE,
        dealt("A", "buy", 9 * BN),
        dealt("A", "buy", 2 * BN, version=2),
        dealt("B", "sell", 1 * BN),
        dealt("C", "buy", 5 * BN),
        {"type": "cancel", "id": "C", "version": 2},
        trade("D", "domestic", "cash", currency="DKK", amount=BN),
        dealt("E", "sell", 1 * BN, counterparty=None, time="2026-04-01T09:00:00+02:00"),
    ]
    path = log(tmp_path, events)
    data = report("turnover", path)
    assert billions(data["by_counterparty"], "counterparty", "bought", "sold", "other") == {
        "BANK-A": (0, 0, 30),
        "BANK-B": (15, 7.5, 0),
        None: (0, 7.5, 0),
    }
    assert (data["trades"], data["counterparties"], data["by_counterparty"][0]["share_pct"]) == (4, 2, 50)
    assert report("turnover", path, quarter="2026Q1")["turnover"] == 52.5 * BN
    assert report("turnover", path, **{"from": "2026-04-01", "to": "2026-04-01"})["turnover"] == 7.5 * BN
    for options in ({"quarter": "2026Q5"}, {"quarter": "2026Q1", "to": "2026-01-01"}, {"from": "1.1.2026"}):
        with pytest.raises(ReportError, match=r"quarter|from"):
            report("turnover", path, **options)


def test_forward_rates_are_those_of_box_7_1(tmp_path):
    path = log(tmp_path, [{"type": "book"}, {"type": "curve", "currency": "DKK", "zero_pct": {"1Y": 4, "2Y": 5}}])
    one, two = report("curves", path)["curves"][0]["points"]
    assert (two["forward_from"], round(two["forward_pct"], 2), round(one["at_horizon_pct"], 2)) == ("1Y", 6.01, 6.01)
    assert (one["zero_pct"], two["discount_factor"]) == (4, approx(1 / 1.1025))
    asked = report("curves", path, tenor=["18M", "0D"])["curves"][0]["points"]
    assert [(point["zero_pct"], point["forward_pct"]) for point in asked] == [(4, None), (4.5, 4.5)]


def test_doubts_about_the_figures_are_noted(tmp_path):
    events = [*MARKET, holding("US-2Y", BN), holding("UNKNOWN", BN), {"type": "fx", "pair": "USDDKK", "rate": 60}]
    notes = " ".join(report("exposure", log(tmp_path, events), as_of="2026-03-20")["notes"])
    for warning in ("trades: UNKNOWN", "check: USDDKK, the USD curve", "on the curve: US-2Y", "not used: fx USDDKK"):
        assert warning in notes
