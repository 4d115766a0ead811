"""Holidays, gaps, short history, suspect ticks and proxies."""

from datetime import date, timedelta

import numpy as np
import pytest
from harness import Harness, cash, deposit
from histories import TODAY, figures, reserve, table, walk, weekdays
from pytest import approx

from kronevagt.pricing.risk.snapshot import RiskError
from kronevagt.streams.engine.market_history import MarketHistory
from kronevagt.streams.state import snapshots

DAYS, RATES = weekdays(100, TODAY), walk(100, 6.4, 0.02, 1)


def dollars(*tables):
    harness = Harness()
    harness.send({"type": "fx", "pair": "USDDKK", "rate": 6.4}, *tables)
    harness.trade(cash(1e6, "USD"))
    return harness


def historical(harness, **parameters):
    return figures(harness, method="historical", horizon_days=1, **parameters)


def worst(harness, **parameters):
    return historical(harness, confidence_pct=99.9, **parameters)["var"]


def with_gap(values, *places):
    values = values.copy()
    values[list(places)] = np.nan
    return values


def test_a_holiday_in_one_market_is_bridged_and_is_no_day_without_change():
    falling = 6.4 * 1.001 ** np.arange(99, -1, -1.0)
    harness = dollars(table("fx", DAYS, {"USDDKK": falling, "SEKDKK": with_gap(np.full(100, 0.7), 50)}))
    harness.send({"type": "fx", "pair": "SEKDKK", "rate": 0.7})
    harness.trade(cash(1, "SEK"))
    used = historical(harness)["history"]
    assert (used["changes"], used["days_left_out"]) == (98, 1)
    assert [(own["series"], own["days_missing"]) for own in used["series"]] == [("fx/SEK", 1), ("fx/USD", 0)]
    assert worst(harness) == approx(6.4e6 * (1 - 1.001**-2))


def test_the_change_over_a_long_gap_is_left_out_and_named():
    rates = with_gap(np.where(np.arange(100) < 50, RATES + 2, RATES), *range(45, 55))
    harness = dollars(table("fx", DAYS, {"USDDKK": rates}))
    found = historical(harness)
    assert (found["scenarios"], found["history"]["gaps"]) == (88, [{"first": str(DAYS[44]), "last": str(DAYS[55])}])
    assert "Gaps in history: 1" in found["warnings"][0]
    assert worst(harness) < 1e5 < 1e6 < worst(harness, max_gap_days=30)


def test_a_tick_that_comes_straight_back_is_suspect_and_a_devaluation_is_not():
    ticked = RATES.copy()
    ticked[40] *= 0.94
    harness = dollars(table("fx", DAYS, {"DKKUSD": 1 / ticked}))
    (tick,) = historical(harness)["history"]["suspect_ticks"]
    assert tick == {"quote": "USDDKK", "date": str(DAYS[40]), "value": approx(ticked[40])}
    assert worst(harness) < 1e5 < 3e5 < worst(harness, suspect_ticks="keep")
    devalued = dollars(table("fx", DAYS, {"USDDKK": np.where(np.arange(100) < 40, RATES * 1.06, RATES)}))
    assert historical(devalued)["history"]["suspect_ticks"] == [] and worst(devalued) > 3e5


def test_each_days_rate_is_direct_or_else_crossed():
    direct = historical(dollars(table("fx", DAYS, {"USDDKK": RATES})))
    crossed = table(
        "fx", DAYS, {"EURDKK": np.full(100, 7.46), "EURUSD": 7.46 / np.where(np.arange(100) < 60, RATES, 5)}
    )
    mixed = historical(dollars(crossed, table("fx", DAYS[60:], {"USDDKK": RATES[60:]})))
    assert (mixed["scenarios"], mixed["var"]) == (99, approx(direct["var"]))


def test_the_last_load_stands_unless_it_replaces_all():
    wrong, right = table("fx", DAYS, {"USDDKK": RATES**2 / 6.4}), table("fx", DAYS[50:], {"USDDKK": RATES[50:]})
    assert historical(dollars(wrong, right))["scenarios"] == 99
    assert worst(dollars(wrong, right), since=str(DAYS[50])) == worst(dollars(right))
    assert worst(dollars(wrong, right | {"replace": True})) == worst(dollars(right))


def test_a_tenor_that_comes_and_goes_moves_nothing():
    harness = Harness.with_market()
    rates = {"7D": with_gap(np.full(100, 1.6), *range(10, 90, 2)), "2Y": np.full(100, 1.8), "10Y": np.full(100, 2.6)}
    harness.send(table("curve", DAYS, rates, curve="DKK"))
    harness.trade(deposit(1e9, currency="DKK"))
    assert historical(harness)["scenarios"] == 99 and worst(harness) == approx(0, abs=0.01)


def test_a_series_with_no_history_is_named_or_takes_its_proxy():
    harness = reserve()
    covered = figures(harness)["var"]
    harness.trade(deposit(1e9, currency="DKK", maturity="2036-03-04"), opening=True)
    found = figures(harness)
    (uncovered,) = found["history"]["uncovered"]
    assert (found["var"], uncovered["series"]) == (covered, "curve/DKK") and uncovered["market_value"] > 9e8
    assert found["warnings"] == ["curve/DKK is not covered, so its risk is left out: it has 0 of the 30 changes needed"]
    lent = figures(harness, proxies={"curve/DKK": "curve/EUR"})
    assert lent["var"] > 10 * covered and lent["history"]["uncovered"] == []
    assert lent["history"]["series"][0]["changes_by_proxy"] == 160


def test_a_proxy_only_fills_in_before_a_series_own_history():
    harness = dollars(table("fx", DAYS, {"USDDKK": with_gap(RATES, *range(80)), "GBPDKK": np.full(100, 8.6)}))
    with pytest.raises(RiskError, match="fx/USD: it has 19 of the 30 changes needed"):
        historical(harness)
    found = historical(harness, proxies={"fx/USD": "fx/GBP"})
    assert (found["scenarios"], found["history"]["series"][0]["changes_by_proxy"]) == (99, 80)
    assert worst(harness, proxies={"fx/USD": "fx/GBP"}) == worst(harness, min_changes=10) > 0


def test_short_and_old_history_are_said():
    harness = dollars(table("fx", DAYS[:60], {"USDDKK": RATES[:60], "SEKDKK": RATES[:60]}))
    harness.send({"type": "fx", "pair": "SEKDKK", "rate": 0.7, "time": f"{DAYS[59]}T12:00:00Z"})
    harness.trade(cash(1, "SEK"))
    assert figures(harness)["warnings"] == [
        f"The history that all series share ends on {DAYS[59]}",
        "Short history: 59 changes, where the window is 160",
    ]


def test_the_journals_own_history_is_sealed_in_blocks_and_survives_a_snapshot():
    harness, days = Harness(), weekdays(1_100, TODAY)
    for day, rate in zip(days, walk(1_100, 6.4, 0.02, 1), strict=True):
        harness.send({"type": "fx", "pair": "USDDKK", "rate": rate, "time": f"{day}T12:00:00Z"})
    harness.trade(cash(1e6, "USD"))
    found = historical(harness)
    harness.fold = snapshots.restore(snapshots.take(harness.fold, "main", with_records=False, with_history=True))
    assert historical(harness) == found and found["scenarios"] == 1_099
    assert len(harness.fold[MarketHistory].texts().recorded) == 2


@pytest.mark.parametrize(
    ("fields", "reason"),
    [
        ({"rows": {"2026-01-05": [1, 2]}}, "2026-01-05 has 2 figures for 1 columns"),
        ({"rows": {"2026-01-05": [0]}}, "not between"),
        ({"rows": {"2026-01-05": [True]}}, "should be a number"),
        ({"columns": ["USD"]}, "should be pairs"),
        ({"kind": "curve"}, "curve: names the curve"),
        ({"kind": "curve", "curve": "USD"}, "should be a tenor"),
    ],
)
def test_a_bad_table_is_refused(fields, reason):
    receipt = Harness().send(table("fx", DAYS, {"USDDKK": RATES}) | fields)
    assert receipt["status"] == "refused" and reason in receipt["reason"]


def test_history_that_ended_long_ago_is_said_to_though_today_is_quoted():
    harness = dollars(table("fx", weekdays(100, date(2002, 12, 31)), {"USDDKK": RATES}))
    assert historical(harness)["warnings"] == ["The history that all series share ends on 2002-12-31"]


@pytest.mark.parametrize(
    ("days", "warning"),
    [
        (weekdays(35, TODAY), "Short history: fx/SEK starts on 2026-01-13, so what others have from 2024-08-20"),
        (weekdays(400, TODAY)[4::5], "Changes taken as daily span 7.0 days on average; fx/SEK is quoted least often"),
    ],
)
def test_a_small_holding_that_thins_the_whole_books_history_is_named(days, warning):
    harness = dollars(table("fx", weekdays(400, TODAY), {"USDDKK": walk(400, 6.4, 0.02, 1)}))
    harness.send({"type": "fx", "pair": "SEKDKK", "rate": 0.7}, table("fx", days, {"SEKDKK": np.full(len(days), 0.7)}))
    assert historical(harness)["warnings"] == []
    harness.trade(cash(1, "SEK"))
    (said,) = historical(harness)["warnings"]
    assert said.startswith(warning)


def test_a_feed_that_goes_on_through_weekends_is_pointed_out():
    harness = dollars(table("fx", [TODAY - timedelta(back) for back in range(71)], {"USDDKK": RATES[:71]}))
    (said,) = historical(harness)["warnings"]
    assert said.startswith("Weekends count as trading days in 20 changes")
