"""Moments of the Hull-White factor z, where dz = -a z dt + sigma dW and z(0) = 0, and of its integral I, in years."""

from typing import NamedTuple

import numpy as np
import scipy  # Its parts load when first used, so a book with no CPIC does not wait for them.

from kronevagt.pricing.rates.curves import Floats

# Where a x t is below this, the closed forms lose digits to cancellation, so a series is used.
_SMALL = 0.01


class HullWhite(NamedTuple):
    mean_reversion: float
    volatility: float

    def duration(self, years: Floats) -> Floats:
        """Returns B(t) = (1 - exp(-a t)) / a: the fall in the log of a t-year discount factor when z rises by 1."""
        return np.asarray(years * scipy.special.exprel(-self.mean_reversion * years))

    def factor_variance(self, years: Floats) -> Floats:
        return self.volatility**2 * self.duration(2 * years) / 2

    def integral_variance(self, years: Floats) -> Floats:
        x = self.mean_reversion * years
        safe = np.maximum(x, _SMALL)
        fallen = np.expm1(-safe)
        closed = (safe + fallen - fallen**2 / 2) / (safe * safe * safe)
        shape = np.where(x < _SMALL, 1 / 3 - x * (1 / 4 - x * (7 / 60 - x / 24)), closed)
        return self.volatility**2 * years * years * years * shape

    def factor_with_integral(self, later: Floats, earlier: Floats) -> Floats:
        """Returns the covariance of z(later) and I(earlier)."""
        return np.exp(-self.mean_reversion * (later - earlier)) * (self.volatility * self.duration(earlier)) ** 2 / 2

    def integral_with_integral(self, one: Floats, other: Floats) -> Floats:
        """Returns the covariance of I(one) and I(other)."""
        first = np.minimum(one, other)
        carried = self.duration(np.abs(one - other)) * (self.volatility * self.duration(first)) ** 2 / 2
        return self.integral_variance(first) + carried

    def factor_with_driver(self, years: Floats) -> Floats:
        """Returns the covariance of z(t) and W(s), for any s from t on."""
        return self.volatility * self.duration(years)

    def integral_with_driver(self, years: Floats) -> Floats:
        """Returns the covariance of I(t) and W(s), for any s from t on."""
        x = self.mean_reversion * years
        safe = np.maximum(x, _SMALL)
        shape = np.where(x < _SMALL, 1 / 2 - x * (1 / 6 - x * (1 / 24 - x / 120)), (safe + np.expm1(-safe)) / safe**2)
        return self.volatility * years**2 * shape
