"""Scenarios of one zero curve, with caches that the bonds valued on them share."""

from collections.abc import Callable, Hashable, Sequence
from functools import lru_cache
from typing import Self

import numpy as np

from kronevagt.pricing.rates.curves import DAYS_A_YEAR, LOWEST_RATE, Curve, Floats, Ints

BUMP = 1e-5  # Rates are bumped this far down and up. The central difference is the slope to about eight digits.
_MAX_CACHED = 1_000


def durations_from_bumps(values: Floats) -> Floats:
    """Returns krone durations from values that alternate between a curve bumped down and the same curve bumped up."""
    return (values[0::2] - values[1::2]) * (0.01 / (2 * BUMP))


class CurveScenarios:
    """Moved versions of a curve. `moves` has a row for each scenario, and a column for each tenor or one for all."""

    def __init__(self, curve: Curve, moves: Floats) -> None:
        self.curve, self.rates = curve, np.maximum(curve.rates + moves, LOWEST_RATE)
        self._discounts: dict[bytes, tuple[bytes, Floats]] = {}
        self._cache: dict[Hashable, Floats] = {}

    @classmethod
    def shifted(cls, curve: Curve, shifts: Sequence[float]) -> Self:
        return cls(curve, np.array(shifts)[:, None])

    @classmethod
    def bumped(cls, curve: Curve, shifts: Sequence[float]) -> Self:
        """Returns two scenarios for each parallel shift: the shifted curve bumped down, and bumped up."""
        return cls.shifted(curve, [shift + bump for shift in shifts for bump in (-BUMP, BUMP)])

    @classmethod
    def bumped_by_tenor(cls, curve: Curve) -> Self:
        """Returns two scenarios for each tenor: its rate bumped down, and bumped up."""
        return cls(curve, np.kron(np.eye(len(curve.years)), np.array([[-BUMP], [BUMP]])))

    def rates_at(self, years: Floats) -> Floats:
        count = len(self.curve.years)
        place = np.interp(years, self.curve.years, np.arange(count, dtype=np.float64))
        lower = place.astype(np.int64)
        low, high = self.rates.take(lower, axis=1), self.rates.take(np.minimum(lower + 1, count - 1), axis=1)
        rates: Floats = low + (high - low) * (place - lower)
        return rates

    def moves_from(self, curve: Curve, years: Floats) -> Floats:
        """Returns each scenario's zero rates less those of `curve`, at the times `years`."""
        return self.rates_at(years) - np.interp(years, curve.years, curve.rates)

    def discounts(self, days: Ints) -> Floats:
        """Returns discount factors by scenario and day.

        Mortgage bonds share payment days, so the factors cached for a long bond also serve the shorter ones.
        """
        wanted = days.tobytes()
        known = self._discounts.get(wanted[:16])
        if known is None or not known[0].startswith(wanted):
            years = days / DAYS_A_YEAR
            known = self._discounts[wanted[:16]] = wanted, np.exp(-years * np.log(1 + self.rates_at(years)))
        return known[1][:, : len(days)]

    def cached(self, key: Hashable, make: Callable[[Self], Floats]) -> Floats:
        """Returns `make(self)`, cached under `key` so that several bonds can share the result."""
        if key not in self._cache:
            if len(self._cache) >= _MAX_CACHED:  # Keys hold the volatility, which may change often.
                self._cache.clear()
            self._cache[key] = make(self)
        return self._cache[key]


@lru_cache(maxsize=4)
def unmoved(curve: Curve) -> CurveScenarios:
    return CurveScenarios.shifted(curve, [0])
