"""A limit row's bounds, utilisation and status. Amounts are in hundredths, and a missing bound is infinite."""

import math
from decimal import Decimal
from functools import lru_cache

import numpy as np

from kronevagt.models.limits.limit import Limit
from kronevagt.models.results import Status
from kronevagt.pricing.rates.curves import Floats

# Stands in for an infinite utilisation, such as that of any exposure against a maximum of zero.
MAX_UTILISATION_PCT = 9_999.0
_FLOAT_ERROR = 1e-15  # 0.57 * 10,000 is a hair under 5,700, which must not cost a whole hundredth.


def major(hundredths: float) -> float | None:
    return hundredths / 100 if math.isfinite(hundredths) else None


def share_of(pct: float, base: float, sign: int) -> float:
    """Returns `pct` per cent of `base`, rounded down for a ceiling (`sign` 1) and up for a floor (`sign` -1)."""
    share = sign * pct * base / 100
    return float(sign * math.floor(share + abs(share) * _FLOAT_ERROR))


def shares_of(pct: Floats, base: Floats, sign: int) -> Floats:
    """Returns `share_of` for arrays of rows."""
    share = sign * pct * base / 100
    rounded: Floats = np.floor(share + np.abs(share) * _FLOAT_ERROR)
    return sign * rounded


@lru_cache(maxsize=1_024)
def _largest_ignored(tolerance: Decimal) -> int:
    """Returns the largest move, in hundredths, that a limit's tolerance lets a check ignore."""
    return max(math.ceil(tolerance * 100) - 1, 0)


class Bounds:
    """The lower and upper bound of a row. Immutable, so the values that checks read are calculated once."""

    __slots__ = ("high", "ignored", "is_soft", "is_unlimited", "limit", "low", "max", "min", "warn_pct")

    def __init__(self, limit: Limit, low: float, high: float) -> None:
        self.limit, self.low, self.high, self.warn_pct = limit, low, high, limit.warn_pct
        self.min, self.max = major(low), major(high)
        self.is_unlimited = low == -math.inf and high == math.inf
        self.ignored, self.is_soft = _largest_ignored(limit.tolerance), limit.soft

    def within(self, low: float = -math.inf, high: float = math.inf) -> "Bounds":
        """Returns these bounds, narrowed to `low` and `high` where those are stricter."""
        return Bounds(self.limit, max(self.low, low), min(self.high, high))

    @staticmethod
    def between(limit: Limit, low: Decimal | None, high: Decimal | None) -> "Bounds":
        return Bounds(
            limit,
            -math.inf if low is None else float(math.ceil(low * 100)),
            math.inf if high is None else float(math.floor(high * 100)),
        )

    def utilisation_pct(self, value: float) -> float:
        """Returns how much of the limit is used: 100 on a bound, and more beyond it.

        With one bound, 80 against a maximum of 200 is 40 %. With two, the distance from the middle of the band is
        compared with half its width.
        """
        if self.is_unlimited:
            return 0.0
        if self.min is None:
            pct = 100 * _against_ceiling(value, self.high)
        elif self.max is None:
            pct = 100 * _against_ceiling(-value, -self.low)
        else:
            pct = 100 * _against_ceiling(abs(value - (self.low + self.high) / 2), (self.high - self.low) / 2)
        return (
            pct + 0.0 if -MAX_UTILISATION_PCT < pct < MAX_UTILISATION_PCT else math.copysign(MAX_UTILISATION_PCT, pct)
        )

    def status(self, value: float, utilisation_pct: float | None = None) -> Status:
        """Returns "ok", "warning" or "breach". Pass `utilisation_pct` if it is already known."""
        if not self.low <= value <= self.high:
            return "breach"
        if self.warn_pct is None:
            return "ok"
        used_pct = self.utilisation_pct(value) if utilisation_pct is None else utilisation_pct
        return "warning" if used_pct >= self.warn_pct - 1e-12 else "ok"

    def is_outward(self, step: float, value_after: float) -> bool:
        """Returns whether the step moves the row towards the bound that it ends nearest to."""
        return (step > 0) == (self.high - value_after < value_after - self.low)

    def headroom(self, value: float) -> float:
        return min(self.high - value, value - self.low)


def _against_ceiling(value: float, ceiling: float) -> float:
    if ceiling > 0:
        return value / ceiling
    if ceiling < 0 and value < 0:  # A positive floor, with both signs reversed by the caller.
        return ceiling / value
    return math.inf if value > ceiling else 0.0
