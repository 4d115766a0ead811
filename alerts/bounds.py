"""How full a limit row is. Amounts are in hundredths; a missing bound is infinite."""

import math
from decimal import Decimal
from functools import lru_cache

import numpy as np

from kronevagt.models.limits.limit import Limit
from kronevagt.models.results import Status
from kronevagt.pricing.rates.curves import Floats

# Stands in for an infinite utilisation, such as that of any exposure against a line of zero.
MAX_UTILISATION_PCT = 9_999.0
_FLOAT_ERROR = 1e-15  # 0.57 * 10,000 is a hair under 5,700, which must not cost a whole hundredth.


def major(hundredths: float) -> float | None:
    return hundredths / 100 if math.isfinite(hundredths) else None


def share_of(pct: float, base: float, sign: int) -> float:
    """As a ceiling if `sign` is 1, and as a floor if it is -1: rounded to the stricter."""
    share = sign * pct * base / 100
    return float(sign * math.floor(share + abs(share) * _FLOAT_ERROR))


def shares_of(pct: Floats, base: Floats, sign: int) -> Floats:
    """The same for many rows at once."""
    share = sign * pct * base / 100
    rounded: Floats = np.floor(share + np.abs(share) * _FLOAT_ERROR)
    return sign * rounded


@lru_cache(maxsize=1_024)
def _largest_ignored(tolerance: Decimal) -> int:
    """The largest move that a limit's tolerance lets a check ignore."""
    return max(math.ceil(tolerance * 100) - 1, 0)


class Bounds:
    """Never changed. What a check reads of it is worked out once."""

    __slots__ = ("high", "ignored", "is_soft", "is_unlimited", "limit", "low", "max", "min", "warn_pct")

    def __init__(self, limit: Limit, low: float, high: float) -> None:
        self.limit, self.low, self.high, self.warn_pct = limit, low, high, limit.warn_pct
        self.min, self.max = major(low), major(high)
        self.is_unlimited = low == -math.inf and high == math.inf
        self.ignored, self.is_soft = _largest_ignored(limit.tolerance), limit.soft

    def within(self, low: float = -math.inf, high: float = math.inf) -> "Bounds":
        """Narrowed to these."""
        return Bounds(self.limit, max(self.low, low), min(self.high, high))

    @staticmethod
    def between(limit: Limit, low: Decimal | None, high: Decimal | None) -> "Bounds":
        return Bounds(
            limit,
            -math.inf if low is None else float(math.ceil(low * 100)),
            math.inf if high is None else float(math.floor(high * 100)),
        )

    def utilisation_pct(self, value: float) -> float:
        """100 on a bound, and more beyond it."""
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
        """Give the value's utilisation if it is at hand."""
        if not self.low <= value <= self.high:
            return "breach"
        if self.warn_pct is None:
            return "ok"
        used_pct = self.utilisation_pct(value) if utilisation_pct is None else utilisation_pct
        return "warning" if used_pct >= self.warn_pct - 1e-12 else "ok"

    def is_outward(self, step: float, value_after: float) -> bool:
        """Whether the step is towards the bound that the row ends nearest to."""
        return (step > 0) == (self.high - value_after < value_after - self.low)

    def headroom(self, value: float) -> float:
        return min(self.high - value, value - self.low)


def _against_ceiling(value: float, ceiling: float) -> float:
    if ceiling > 0:
        return value / ceiling
    if ceiling < 0 and value < 0:  # A floor above zero, mirrored.
        return ceiling / value
    return math.inf if value > ceiling else 0.0
