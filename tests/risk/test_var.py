"""VaR against figures worked out here by hand."""

from statistics import NormalDist

import numpy as np
import pytest
from harness import Harness, cash, forward
from histories import TODAY, figures, history, reserve, table, walk, weekdays
from pytest import approx

from kronevagt.pricing.rates.curves import Curve
from kronevagt.pricing.risk.distribution import LossDistribution
from kronevagt.pricing.risk.moves import Moves
from kronevagt.pricing.risk.revaluation import total
from kronevagt.pricing.risk.snapshot import Exposure, Snapshot

COUNT = 261
RATES, YIELDS = walk(COUNT, 6.4, 0.04, 1), walk(COUNT, 4.2, 0.06, 2)
ZERO = {"coupon_pct": 0, "frequency": 1, "day_count": "ACT/ACT ICMA", "issue_date": "2025-03-03", "calendar": "US"}


@pytest.fixture(scope="module")
def zero():
    """As in Box 8.1 of Financial Management: a million dollars in ten years, held by a Dane."""
    harness = Harness()
    for day, rate, level in zip(weekdays(COUNT, TODAY), RATES, YIELDS, strict=True):
        harness.now = harness.now.replace(day.year, day.month, day.day)
        for noise in (1.01, 1):  # Only a day's last quotes count.
            harness.send({"type": "fx", "pair": "USDDKK", "rate": rate * noise})
            harness.send({"type": "curve", "currency": "USD", "zero_pct": {"1Y": 3, "5Y": level * noise}})
    harness.send({"type": "party", "id": "US", "kind": "sovereign", "country": "US"})
    terms = {"id": "Z", "kind": "bond", "issuer": "US", "currency": "USD", "maturity": "2036-02-28", **ZERO}
    harness.send({"type": "instrument", **terms})
    harness.trade(
        {"portfolio": "p", "kind": "bond", "instrument": "Z", "side": "buy", "nominal": 1e6, "price": 66}, opening=True
    )
    return harness


def test_historical_var_is_the_fourteenth_worst_of_260_and_scales_by_the_root_of_time(zero):
    value = 6.4e6 * 1.042**-10
    losses = np.sort(value - 6.4e6 * RATES[1:] / RATES[:-1] * (1.042 + np.diff(YIELDS) / 100) ** -10)[::-1]
    found = figures(zero, method="historical", horizon_days=1)
    assert (found["scenarios"], found["market_value"]) == (260, approx(value))
    assert (found["var"], found["expected_shortfall"]) == approx((losses[13], losses[:13].mean()), abs=0.01)
    assert figures(zero, method="historical")["var"] == approx(losses[13] * 250**0.5)
    assert figures(zero, method="historical", horizon_days=1, confidence_pct=99)["var"] == approx(losses[2])


def test_analytical_var_weighs_160_days_with_zero_mean(zero):
    value = 6.4e6 * 1.042**-10
    changes = np.array([RATES[1:] / RATES[:-1] - 1, np.diff(YIELDS) / 100])[:, -160:]
    weights = 0.97 ** np.arange(160)[::-1]
    covariance = (changes * weights) @ changes.T / weights.sum()
    sensitivity = np.array([value, -value * 10 / 1.042])
    deviation, quantile = (sensitivity @ covariance @ sensitivity * 250) ** 0.5, NormalDist().inv_cdf(0.95)
    found = figures(zero)
    assert (found["var"], found["expected_shortfall"]) == approx((quantile * deviation, 2.0627128 * deviation))
    alone = quantile * np.abs(sensitivity) * np.sqrt(np.diag(covariance) * 250)
    assert (found["breakdown"]["currencies"], found["breakdown"]["interest_rates"]) == approx(tuple(alone))
    assert found["breakdown"]["diversification"] == approx(found["var"] - alone.sum())
    factors = {factor["factor"]: factor for factor in found["factors"]}
    assert factors["fx/USD"]["volatility_pct"] == approx(100 * (covariance[0, 0] * 250) ** 0.5, abs=1e-4)
    assert sum(factor["component_var"] for factor in factors.values()) == approx(found["var"])


def test_monte_carlo_is_seeded_and_nears_the_analytical_figure(zero):
    one, again, other = (figures(zero, method="monte_carlo", paths=40_000, seed=seed) for seed in (1, 1, 2))
    assert one == again and one["var"] != other["var"]
    for name in ("var", "expected_shortfall"):
        assert one[name] == approx(figures(zero)[name], rel=0.03)


def test_monthly_changes_run_between_month_ends_and_leave_out_the_month_under_way(zero):
    last_of_month = {(day.year, day.month): place for place, day in enumerate(weekdays(COUNT, TODAY))}
    ends = RATES[list(last_of_month.values())[:-1]]
    found = figures(zero, method="historical", changes="monthly", min_changes=5)
    assert (found["scenarios"], found["history"]["last"]) == (len(ends) - 1, "2026-02-27")
    assert found["factors"][-1]["volatility_pct"] == approx(
        (ends[1:] / ends[:-1]).std(ddof=1) * 12**0.5 * 100, abs=1e-4
    )
    assert found["breakdown"]["currencies"] == approx(
        found["market_value"] * (1 - ends[1:] / ends[:-1]).max() * 12**0.5
    )
    assert "merely the worst" in found["warnings"][0]


def test_shortfall_takes_a_share_of_the_loss_that_is_var():
    losses = LossDistribution(95)
    gains = -np.arange(1.0, 31)  # The tail is one and a half scenarios.
    assert (losses.var(gains), losses.shortfall(gains)) == (29, approx((30 + 29 / 2) / 1.5))


def test_moving_payments_onto_nodes_changes_no_scenario():
    random, curve = np.random.RandomState(1), Curve(["3M", "2Y", "10Y", "30Y"], [-0.005, 0.02, 0.03, 0.035])
    days, shifts = np.arange(0, 18_000, 3), random.uniform(-0.04, 0.04, (50, 4))
    amounts = random.uniform(-1e6, 2e6, len(days))
    book = Snapshot("DKK", 1, {"DKK": curve}, {"DKK": 1.0}, [Exposure("p", "DKK", days, amounts, "DKK")])
    values = [Curve(curve.tenors, curve.rates + shift).factors(days)[0] @ amounts for shift in shifts]
    expected = np.array(values) - curve.factors(days)[0] @ amounts
    assert total(book, book.exposures, Moves(50, {"curve/DKK": shifts})) == approx(expected, rel=1e-10)


@pytest.mark.parametrize("method", ["analytical", "historical", "monte_carlo"])
def test_the_parts_of_a_hedged_reserve(method):
    harness = reserve()
    unhedged = figures(harness, method=method)
    harness.trade(forward(1.7e6, 2e6))
    found = figures(harness, method=method, vary={"currency": "USD", "low": 0, "high": 1e8, "steps": 2})
    assert found["market_value"] == approx(harness.report()["market_value"], abs=0.5)
    assert found["var_without_hedges"] == unhedged["var"] != found["var"]
    assert figures(harness, method=method, hedges=["foreign/overlay"])["var_without_hedges"] == unhedged["var"]
    assert found["breakdown"]["currencies"] < unhedged["breakdown"]["currencies"] / 4
    assert found["breakdown_without_peg"]["currencies"] < found["breakdown"]["currencies"] / 4
    parts = {part["portfolio"]: part for part in found["portfolios"]}
    assert parts.pop("foreign")["var"] == approx(found["var"])
    for split in (parts.values(), found["currencies"]):
        assert sum(part["component_var"] for part in split) == approx(found["var"])
    assert parts["foreign/EUR"]["krone_duration"] == approx(harness.position("BUND")["krone_duration"], abs=0.1)

    middle = found["varied"]["points"][1]
    bought = middle["exposure"] - found["varied"]["exposure"]
    harness.trade(cash(bought * 1.17 / 7.46, "USD"))
    harness.trade(cash(-bought / 7.46, "EUR"))
    assert figures(harness, method=method)["var"] == approx(middle["var"])


def test_a_book_of_kroner_in_cash_needs_no_history():
    harness = Harness.with_market()
    harness.trade(cash(1e6))
    assert [figures(harness, method=method)["var"] for method in ("analytical", "historical", "monte_carlo")] == [0] * 3


def test_history_that_is_later_than_the_book_is_not_used():
    harness = reserve()
    before = figures(harness, method="historical")
    harness.send(table("fx", weekdays(5, TODAY.replace(day=20)), {"EURDKK": [7, 8, 7, 8, 7], "EURUSD": [1] * 5}))
    harness.send(*history())
    assert figures(harness, method="historical") | {"loaded_digest": 0} == before | {"loaded_digest": 0}


def test_hedges_that_name_no_holding_are_pointed_out():
    found = figures(reserve(), hedges=["foreign/USD", "overlay"])
    assert found["warnings"] == ["hedges names overlay, which holds nothing"]
