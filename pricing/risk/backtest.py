"""Backtests one-day VaR: today's holdings are revalued under each past day's changes, with VaR from earlier days."""

import math
from itertools import pairwise
from typing import Any

import numpy as np

from kronevagt.models.risk import TRADING_DAYS_A_YEAR, BacktestParameters
from kronevagt.pricing.risk.distribution import LossDistribution, simulated, tail_share
from kronevagt.pricing.risk.revaluation import total
from kronevagt.pricing.risk.sample import HistorySample, daily
from kronevagt.pricing.risk.series import iso
from kronevagt.pricing.risk.snapshot import RiskError, Snapshot
from kronevagt.pricing.risk.var import require_history

_LISTED = 1_000


def _likelihood(hits: int, misses: int, chance: float | None = None) -> float:
    """Returns the Bernoulli log-likelihood at probability `chance`, by default at the observed frequency."""
    chance = hits / max(hits + misses, 1) if chance is None else chance
    return (hits * math.log(chance) if hits else 0.0) + (misses * math.log(1 - chance) if misses else 0.0)


def kupiec(exceptions: int, days: int, tail: float) -> float:
    """Returns the likelihood-ratio statistic of the test that exceptions have the probability `tail`."""
    return max(2 * (_likelihood(exceptions, days - exceptions) - _likelihood(exceptions, days - exceptions, tail)), 0)


def christoffersen(is_exception: list[bool]) -> float:
    """Returns the likelihood-ratio statistic of the test that an exception is independent of the day before."""
    pairs = list(pairwise(is_exception))
    (calm, starts), (ends, repeats) = ([pairs.count((was, now)) for now in (False, True)] for was in (False, True))
    apart = _likelihood(starts, calm) + _likelihood(repeats, ends)
    return max(2 * (apart - _likelihood(starts + repeats, calm + ends)), 0)


def traffic_light(exceptions: int, days: int, tail: float) -> str:
    """Returns the Basel Committee's zone: yellow from a cumulative probability of 95 %, and red from 99.99 %."""

    def chance(hits: int) -> float:
        ways = math.lgamma(days + 1) - math.lgamma(hits + 1) - math.lgamma(days - hits + 1)
        return math.exp(ways + _likelihood(hits, days - hits, tail))

    cumulative = sum(map(chance, range(exceptions + 1)))
    return "green" if cumulative < 0.95 or not exceptions else "yellow" if cumulative < 0.9999 else "red"


def _test(ratio: float, degrees: int = 1) -> dict[str, float]:
    """Returns the statistic with its chi-squared p-value, for one or two degrees of freedom."""
    chance = math.erfc(math.sqrt(ratio / 2)) if degrees == 1 else math.exp(-ratio / 2)
    return {"ratio": round(ratio, 4), "p_value": round(chance, 6)}


def backtest(snapshot: Snapshot, parameters: BacktestParameters) -> dict[str, Any]:
    sample = HistorySample(snapshot, snapshot.held_series(), parameters, daily)
    require_history(sample)
    method, window, exposures = parameters.method, parameters.window, snapshot.exposures
    if method != "historical":
        sample.keep_last(parameters.days + window)
    moves, history = sample.moves(), sample.report()
    first = max(moves.size - parameters.days, window)
    if moves.size - first < 2:
        raise RiskError(f"A backtest needs more than the window's {window} changes to start from; have {moves.size}")
    gains = total(snapshot, exposures, moves)
    estimated = total(snapshot, exposures, moves, is_linear=True) if method == "analytical" else gains
    distribution = LossDistribution(
        parameters.confidence_pct, decay=parameters.decay if method == "analytical" else None
    )

    def var_before(day: int) -> float:
        if method == "monte_carlo":
            return distribution.var(total(snapshot, exposures, simulated(moves.rows(day - window, day), parameters)))
        return distribution.var(estimated[0 if method == "historical" else day - window : day])

    limits, losses = np.array([var_before(day) for day in range(first, moves.size)]), -gains[first:]
    is_exception: list[bool] = (losses > limits).tolist()
    days, count, tail = len(losses), sum(is_exception), float(tail_share(parameters.confidence_pct))
    frequency, independence = kupiec(count, days, tail), christoffersen(is_exception)
    latest = is_exception[-TRADING_DAYS_A_YEAR:]
    short = [f"Short history: {days} days were tested, of {parameters.days} asked for"] * (days < parameters.days)
    return {
        "days": days,
        "first": iso(sample.ends[first]),
        "last": iso(sample.ends[-1]),
        "exceptions": count,
        "expected_exceptions": round(days * tail, 2),
        "traffic_light": {
            "zone": traffic_light(sum(latest), len(latest), tail),
            "days": len(latest),
            "exceptions": sum(latest),
        },
        "kupiec": _test(frequency),
        "christoffersen": _test(independence),
        "conditional_coverage": _test(frequency + independence, degrees=2),
        "exception_days": [
            {
                "date": iso(sample.ends[first + at]),
                "loss": round(float(losses[at]), 2),
                "var": round(float(limits[at]), 2),
            }
            for at in np.flatnonzero(is_exception)[-_LISTED:]
        ],
        "history": history,
        "warnings": sample.warnings(history) + short,
    }
