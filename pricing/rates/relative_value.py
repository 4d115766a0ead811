"""Tells whether a bond is cheap or expensive against a zero curve, by the Z-score of its yield spread.

The method is that of *Financial Management at Danmarks Nationalbank*.
"""

from collections.abc import Sequence
from statistics import fmean, stdev
from typing import Literal, NamedTuple

from kronevagt.pricing.rates.bonds import CashFlows
from kronevagt.pricing.rates.curves import Curve
from kronevagt.pricing.rates.yields import clean_price, key_figures

SIGNIFICANT_Z_SCORE = 1.5  # Standard deviations from the mean spread.
SIGNIFICANT_BP = 0.5  # Without this minimum, a very stable spread would score high on a move too small to trade.
_LEAST_DEVIATION_BP = 0.001  # Below this deviation, a score would only measure rounding.


class AgainstCurve(NamedTuple):
    theoretical: float  # The clean price with no spread.
    yield_pct: float | None
    theoretical_yield_pct: float | None

    @property
    def yield_spread_bp(self) -> float | None:
        if self.yield_pct is None or self.theoretical_yield_pct is None:
            return None
        return (self.yield_pct - self.theoretical_yield_pct) * 100


class Score(NamedTuple):
    mean_bp: float
    deviation_bp: float
    z_score: float | None
    verdict: Literal["cheap", "dear", "usual"] | None


def against_curve(flows: CashFlows, curve: Curve, day: int, clean: float) -> AgainstCurve | None:
    """Returns the bond's theoretical price and its yields at both prices, or None once it cannot be bought."""
    if (theoretical := clean_price(flows, curve, day, 0.0)) is None:
        return None
    settlement = flows.standard_settlement(day)
    own, on_curve = (key_figures(flows, settlement, price) for price in (clean, theoretical))
    return AgainstCurve(theoretical, own.yield_pct if own else None, on_curve.yield_pct if on_curve else None)


def score(spread_bp: float, earlier_bp: Sequence[float]) -> Score:
    """Returns the Z-score of a yield spread against at least two earlier spreads, with a verdict.

    A spread of 14 after 8, 10 and 12 is two standard deviations above their mean, so the bond is cheap.
    """
    mean, deviation = fmean(earlier_bp), stdev(earlier_bp)
    if deviation < _LEAST_DEVIATION_BP:
        return Score(mean, deviation, None, None)
    above = spread_bp - mean
    is_significant = abs(above) > max(SIGNIFICANT_Z_SCORE * deviation, SIGNIFICANT_BP)
    return Score(
        mean, deviation, above / deviation, "usual" if not is_significant else "cheap" if above > 0 else "dear"
    )
