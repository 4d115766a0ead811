import math

import numpy as np
import pytest
from cpic_cases import REFERENCE, case, trade
from scipy.integrate import quad
from scipy.stats import norm

from kronevagt.models.capital import CpicCase
from kronevagt.pricing.climate import cases, quadrature, terms
from kronevagt.pricing.climate.assessment import assess
from kronevagt.pricing.climate.hull_white import HullWhite
from kronevagt.pricing.climate.model import Claims
from kronevagt.pricing.climate.simulation import simulate
from kronevagt.tools import capital

MODEL = cases.model_of(CpicCase.model_validate(case(phase_in_pct=[[0, 100]])))._replace(fx_volatility=0.1)


def flat(rate):
    return lambda years: np.exp(-rate * years)


def swap(start, end, step, rate, notional=1.0, on=0.03):
    """Pays fixed. A start in the past leaves a first period whose rate is fixed, at 4 %."""
    payments, accruals = [], []
    for opens in np.arange(start, end, step):
        if opens < 0 < opens + step:
            payments.append((opens + step, notional * (0.04 - rate) * step))
        elif opens >= 0:
            payments.append((opens + step, -notional * (1 + rate * step)))
            accruals.append((opens, opens + step, notional))
    return Claims(flat(on), np.array(payments), np.array(accruals))


def joined(*parts):
    payments, accruals = zip(*((part.payments, part.accruals) for part in parts), strict=True)
    return parts[0]._replace(payments=np.vstack(payments), accruals=np.vstack(accruals))


def plainly_simulated(netting_set, rates, model, horizon, paths=20_000, step=1 / 24):
    """The definition, step by step: Euler short rates, textbook bond prices, and no shared arithmetic."""
    random, (a, sigma), count = np.random.default_rng(5), model.rates, len(netting_set)
    life = max(claims.payments[:, 0].max() for claims in netting_set)
    forward = np.array(rates)[:, None]
    factors, accounts = np.zeros((count, paths)), [np.zeros((count, paths))]
    carbon, shocks, losses = np.zeros(paths), np.zeros((count, paths)), np.zeros(paths)
    for number in range(1, round(life / step) + 1):
        now = number * step
        normals = random.standard_normal((2 * count + 1, paths)) * step**0.5
        drivers = model.correlation * normals[0] + (1 - model.correlation**2) ** 0.5 * normals[1 : count + 1]
        moved = factors * (1 - a * step) + sigma * drivers
        drift = forward + (sigma * (1 - math.exp(-a * (now - step / 2))) / a) ** 2 / 2
        accounts.append(accounts[-1] + (drift + (factors + moved) / 2) * step)
        factors, carbon, shocks = moved, carbon + normals[0], shocks + normals[count + 1 :] * 0.5**0.5
        if number % 2 == 0 or now < horizon:  # The odd steps are the middles of months.
            continue
        excess = factors + (sigma * (1 - math.exp(-a * now)) / a) ** 2 / 2
        value = 0
        for place, claims in enumerate(netting_set):
            own = 0
            for date, amount in (*claims.payments, *claims.accruals[:, ::2]):
                if date > now:
                    b = (1 - math.exp(-a * (date - now))) / a
                    convexity = sigma**2 / (4 * a) * (1 - math.exp(-2 * a * now)) * b**2
                    own += amount * np.exp(-rates[place] * (date - now) - convexity - b * excess[place])
            for start, end, notional in claims.accruals:
                if start <= now < end:
                    own += notional * np.exp(accounts[-1][place] - accounts[round(start / step)][place])
            luck = model.fx_volatility * (shocks[place] - shocks[0] - model.fx_volatility * now / 2 * bool(place))
            value += own * claims.fx_rate * np.exp(accounts[-1][0] - accounts[-1][place] + luck)
        price = np.exp(model.carbon_volatility * carbon - model.carbon_volatility**2 * now / 2)
        discount = np.exp(accounts[round(horizon / step)][0] - accounts[-1][0] - 0.01 * (now - horizon))
        taxed = model.charge(np.array(now)) * (1 - math.exp(-model.tax_hazard * now))
        losses += 2 * step * discount * np.maximum(value, 0) * price * taxed
    return losses.mean(), losses.std() / paths**0.5


@pytest.mark.parametrize("name", REFERENCE)
def test_reference_cases(name):
    given, (el, cpic, coverage, coverage_error, percentile, percentile_error) = REFERENCE[name]
    found = capital.cpic(CpicCase.model_validate(given), 20_000, 1)
    assert (found["el_bp"], found["cpic_bp"]) == pytest.approx((el, cpic), rel=1e-4)
    assert abs(found["coverage_pct"] - coverage) <= 4 * math.hypot(coverage_error, found["coverage_se_pct"])
    assert abs(found["q975_bp"] - percentile) <= 4 * math.hypot(percentile_error, found["q975_se_bp"])
    assert found["profile"][0]["el_bp"] == found["el_bp"]
    assert found["profile"][-1]["el_bp"] == 0


FX_FORWARD = [Claims(flat(0.03), np.array([[3, -100.0]])), Claims(flat(0.05), np.array([[3, 55.0]]), fx_rate=2)]
SETS = {
    "seasoned": ([swap(-0.25, 4.75, 1, 0.03)], [0.03]),
    "forward-starting": ([swap(2, 6, 0.5, 0.035, -1)], [0.03]),
    "two schedules": ([joined(swap(0, 5, 1, 0.03), swap(0.25, 4.25, 0.25, 0.03, -0.9))], [0.03]),
    "FX forward": (FX_FORWARD, [0.03, 0.05]),
    "two currencies": ([swap(0, 4, 1, 0.03), swap(0, 5, 0.5, 0.05, -0.5, on=0.05)._replace(fx_rate=2)], [0.03, 0.05]),
}


@pytest.mark.parametrize("name", SETS)
def test_the_profile_follows_the_definition(name):
    netting_set, rates = SETS[name]
    found = assess(netting_set, MODEL, 20_000, 1)
    assert found.is_simulated == (name == "two currencies")
    for horizon in (0, 2):
        mean, error = plainly_simulated(netting_set, rates, MODEL, horizon)
        ours = dict(found.profile)[horizon]
        assert abs(ours.value - mean) < 4 * math.hypot(error, ours.standard_error) < 0.08 * mean


@pytest.mark.parametrize("name", SETS)
def test_quadrature_and_simulation_agree_on_cpic(name):
    netting_set, _ = SETS[name]
    simulated = simulate(netting_set, MODEL, np.zeros(1), 30_000, 2).cpic
    assert abs(quadrature.charge(netting_set, MODEL).cpic - simulated.value) < 4 * simulated.standard_error


def test_an_fx_forward_on_fixed_rates_is_a_strip_of_black_options():
    def loss(now):
        bought, sold, spread = 110 * math.exp(-0.15), 100 * math.exp(-0.09), 0.1 * now**0.5
        d1 = math.log(bought / sold) / spread + spread / 2
        option = bought * norm.cdf(d1) - sold * norm.cdf(d1 - spread)
        return option * math.exp(-0.01 * now) * MODEL.charge(now) * MODEL.tax_probability(now)

    found = quadrature.charge(FX_FORWARD, MODEL._replace(rates=HullWhite(0.05, 0)))
    assert found.expected_loss == pytest.approx(quad(loss, 0, 3, points=[1.55])[0], rel=1e-6)


def test_cpic_integrates_the_running_maximum_where_the_profile_peaks_within_the_year():
    model, horizons = MODEL._replace(rates=HullWhite(0.02, 0.04)), np.linspace(0, 1, 101)
    netting_set = [swap(0, 5, 1, 0.03)]
    losses = quadrature.expected_losses(netting_set, model, horizons)
    assert 10 < losses.argmax() < 90
    wanted = np.trapezoid(np.maximum.accumulate(losses), horizons)
    assert quadrature.charge(netting_set, model).cpic == pytest.approx(wanted, rel=1e-4)


def test_a_large_set_is_condensed_without_changing_its_charge(monkeypatch):
    random = np.random.default_rng(1)
    parts = [swap(start, start + 3, 1, 0.03, random.normal()) for start in random.uniform(-1, 1, 30)]
    condensed = quadrature.charge([joined(*parts)], MODEL).cpic
    monkeypatch.setattr(quadrature, "FINE", quadrature.FINE._replace(starts_a_year=100))
    monkeypatch.setattr(terms, "_SPAN_YEARS", 0.01)
    assert condensed == pytest.approx(quadrature.charge([joined(*parts)], MODEL).cpic, rel=5e-4)


def test_no_mean_reversion_is_the_limit_of_a_little():
    none, little = (
        capital.cpic(CpicCase.model_validate(case(trade("payer", 10, 3), mean_reversion_pct=pct)), 0, 1)["cpic_bp"]
        for pct in (0, 1e-4)
    )
    assert none == pytest.approx(little, rel=1e-4)


def test_a_seed_fixes_the_simulation():
    first, again, other = (simulate(FX_FORWARD, MODEL, np.zeros(1), 1_000, seed).cpic for seed in (1, 1, 2))
    assert first == again != other


@pytest.mark.parametrize(
    "changes",
    [
        {"trades": []},
        {"tax_hazard_bp": 0},
        {"emissions_tonnes": 0},
        {"trades": [trade("payer", 5, 9)], "rate_volatility_pct": 0},
        {"trades": [trade("loan_pv", 5, 3, notional=-1e6)]},
    ],
)
def test_with_nothing_to_tax_there_is_no_charge(changes):
    found = capital.cpic(CpicCase.model_validate(case(trade("payer", 5, 3)) | changes), 1_000, 1)
    assert (found["cpic_bp"], found["coverage_pct"], found["alpha_needed"]) == (0, 100, None)
