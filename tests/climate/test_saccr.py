import math

import pytest

from kronevagt.models.capital import SaccrSet
from kronevagt.tools import capital


def swap(side="long", end=10, value=0, notional=10_000, underlying="USD", **more):
    return {"underlying": underlying, "side": side, "notional": notional, "end_years": end, "value": value, **more}


def saccr(*trades, **margin):
    return capital.saccr(SaccrSet.model_validate({"trades": trades, "margin": margin or None}))


TEN_YEARS = 0.005 * 10_000 * (1 - math.exp(-0.5)) / 0.05
RECEIVER = {"kind": "put", "underlying": 0.06, "strike": 0.05, "exercise_years": 1}


@pytest.mark.parametrize("terms", [{"option": RECEIVER}, {"side": None, "delta": -0.269395}])
def test_the_basel_committees_first_example(terms):
    swaption = swap(end=11, value=50, notional=5_000, underlying="EUR", start_years=1) | terms
    found = saccr(swap(value=30), swap("short", 4, -20), swaption)
    assert (found["replacement_cost"], found["multiplier"]) == (60, 1)
    assert (found["add_on"], found["ead"]) == pytest.approx((346.76, 569.47), abs=0.005)


def test_a_negative_value_lowers_the_multiplier_to_its_floor():
    assert saccr(swap(value=-200))["multiplier"] == pytest.approx(0.05 + 0.95 * math.exp(-200 / 1.9 / TEN_YEARS))
    assert saccr(swap(value=-1e9))["ead"] == pytest.approx(1.4 * 0.05 * TEN_YEARS)


def test_the_three_maturity_buckets_offset_in_part():
    short, middle, long = (saccr(swap(end=end))["add_on"] for end in (0.5, 5, 10))
    assert short == pytest.approx(50 * (1 - math.exp(-0.025)) / 0.05 * 0.5**0.5)
    square = short**2 + middle**2 + long**2 - 1.4 * short * middle - 1.4 * middle * long + 0.6 * short * long
    assert saccr(swap(end=0.5), swap("short", 5), swap())["add_on"] == pytest.approx(square**0.5)


def test_the_shortest_trade_counts_ten_business_days():
    assert saccr(swap(end=0.001))["add_on"] == pytest.approx(50 * 0.04 * 0.2)


def test_fx_offsets_within_a_pair_whichever_way_it_is_written():
    trades = [swap(underlying="EURUSD"), swap(underlying="USDEUR", end=0.25), swap("short", underlying="GBPUSD")]
    assert saccr(*trades)["add_on"] == pytest.approx(0.04 * (10_000 - 5_000) + 0.04 * 10_000)


def test_basis_and_volatility_trades_have_hedging_sets_of_their_own():
    found = saccr(swap(), swap("short", basis="3M/6M"), swap("short", volatility=True))
    assert found["add_on"] == pytest.approx(TEN_YEARS * (1 + 0.5 + 5))


@pytest.mark.parametrize(
    ("terms", "days"),
    [
        ({"margined": True}, 10),
        ({"remargin_days": 5}, 14),
        ({"cleared": True}, 5),
        ({"illiquid": True, "disputed": True}, 40),
        ({"remargin_days": 5, "disputed": True}, 28),
        ({"margin_period_days": 15}, 15),
        ({"margin_period_days": 2}, 10),
    ],
)
def test_the_margin_period_sets_the_maturity_factor(terms, days):
    assert saccr(swap(), **terms)["add_on"] == pytest.approx(TEN_YEARS * 1.5 * (days / 250) ** 0.5)


@pytest.mark.parametrize(
    ("value", "margin", "independent", "threshold", "transfer", "cost"),
    [(80, 80, 10, 0, 1, 0), (80, 79.5, 0, 0, 1, 1), (-50, -50, -10, 0, 0, 10), (50, 0, 0, 70, 5, 75)],
)
def test_margined_replacement_cost(value, margin, independent, threshold, transfer, cost):
    terms = {"variation_margin": margin, "independent_collateral": independent, "minimum_transfer": transfer}
    assert saccr(swap(value=value), threshold=threshold, **terms)["replacement_cost"] == cost


def test_margin_never_raises_the_exposure():
    assert saccr(swap(value=5), threshold=1e6) == saccr(swap(value=5))


def test_collateral_counts_without_variation_margin():
    found = saccr(swap(value=30), margined=False, independent_collateral=20)
    assert found["ead"] == pytest.approx(1.4 * (10 + TEN_YEARS))
