"""Tells implausible market data from plausible. An outlier is held until a later quote or a person settles it.

A later quote settles an outlier by being near it, which confirms a real move, or by being plausible itself.
"""

import math
from datetime import datetime, timedelta
from functools import lru_cache
from typing import Any

import numpy as np

from kronevagt.book.market.marks import within_floats
from kronevagt.book.market.quotes import Rate, TimedCurve
from kronevagt.book.market.reference import Reference
from kronevagt.models.events.quotes import Fixing
from kronevagt.models.events.settings import MarketSettings
from kronevagt.pricing.mortgage.inputs import Volatility
from kronevagt.pricing.rates.bonds import CashFlows
from kronevagt.pricing.rates.curves import Curve, Floats
from kronevagt.pricing.rates.indexed import month_number
from kronevagt.pricing.rates.yields import clean_price

_CURVE_MOVE_BP = 75  # Within a day. It grows with the square root of the days, as a random walk does.
_MOST_GROWTH = 4
_TENFOLD, _LEAST_TENFOLD_BP = 7, 30  # A rate that is multiplied or divided by so much has a misplaced decimal point.
_SPIKE_BP, _END_SPIKE_BP = 150, 600
_FIRST_RATES_PCT = (0.12, 15)  # A first curve whose largest rate lies outside is probably in another unit.
_SPREADS = (-0.01, 0.05)  # Of a bond that is not in distress.
_VOLATILITY_FACTOR = 3
_FRESH_CROSS = timedelta(days=5)


class Outlier(Exception):
    """The quote is implausible, for the reason given."""

    def __str__(self) -> str:
        return f"{self.args[0]}; it waits for the next quote to confirm or replace it"


def _is_tenfold(new: Any, old: Any) -> Any:
    """Takes rates as fractions, or arrays of them."""
    larger, smaller = np.maximum(abs(new), abs(old)), np.minimum(abs(new), abs(old))
    return (larger >= _TENFOLD * smaller) & (abs(new - old) * 10_000 > _LEAST_TENFOLD_BP) & (new * old > 0)


def _moves_bp(curve: Curve, other: Curve) -> Floats:
    moves: Floats = np.abs(curve.rates - np.interp(curve.years, other.years, other.rates)) * 10_000
    return moves


def _misshapen(curve: Curve) -> str | None:
    """Returns why a curve is implausible when there is no earlier curve to compare it with."""
    rates_bp, largest_pct = curve.rates * 10_000, float(np.abs(curve.rates).max()) * 100
    if 0 < largest_pct < _FIRST_RATES_PCT[0] or largest_pct > _FIRST_RATES_PCT[1]:
        return f"Its largest rate is {largest_pct:.4g} %, so the rates may not be in per cent"
    last = len(rates_bp) - 1
    for place in (*range(1, last), 0, last):  # A spike within the curve also sets an end apart.
        steps = [rates_bp[place] - rates_bp[other] for other in (place - 1, place + 1) if 0 <= other < len(rates_bp)]
        most = _SPIKE_BP if len(steps) == 2 else _END_SPIKE_BP
        if steps and (min(steps) > most or max(steps) < -most):
            return f"Its {curve.tenors[place]} rate is {min(map(abs, steps)):.0f} bp from the rates beside it"
    if last and rates_bp[last - 1] - rates_bp[last] > _SPIKE_BP and rates_bp[last - 1] > _TENFOLD * rates_bp[last]:
        return f"Its {curve.tenors[last]} rate is a small fraction of the rate before it"
    return None


@lru_cache(maxsize=16_384)
def _price_on_curve(flows: CashFlows, curve: Curve, day: int) -> float | None:
    """Cached, since every trade in a bond that has no price asks for it."""
    return within_floats(clean_price, flows, curve, day, 0.0)


class Screen:
    """Each method raises Outlier. `earlier` is the value of an outlier that was quoted before this quote, if any."""

    def __init__(self, reference: Reference) -> None:
        self._reference = reference
        self.settings = MarketSettings(type="market")
        self.is_waived = False  # While a quote that a person has accepted is being applied.
        self.is_before_screening = False  # While a report applies a quote that came under earlier rules.

    @property
    def is_strict(self) -> bool:
        is_off = self.is_waived or self.is_before_screening
        return self._reference.rules.screens_market_data and self.settings.screen_quotes and not is_off

    def is_far(self, quote: float, mark: float) -> bool:
        return abs(quote - mark) > abs(mark) * (self.settings.max_quote_move_pct / 100 + 1e-12)

    def _is_unconfirmed(self, quote: float, earlier: float | None) -> bool:
        return not self.is_waived and (earlier is None or self.is_far(quote, earlier))

    def move(self, quote: float, mark: float, earlier: float | None) -> None:
        """Screens a price or an exchange rate against the one that stands."""
        if self.is_far(quote, mark) and self._is_unconfirmed(quote, earlier):
            raise Outlier(
                f"{quote:.6g} is more than {self.settings.max_quote_move_pct:g} % from the mark of {mark:.6g}"
            )

    def implied_if_far(self, clean: float, flows: CashFlows, curve: Curve, day: int, most_pct: float) -> float | None:
        """Returns a bond's price on its curve, if `clean` is far from that and implies a spread that few bonds have."""
        implied = _price_on_curve(flows, curve, day)
        if implied is None or abs(clean - implied) <= implied * most_pct / 100:
            return None
        high, low = (within_floats(clean_price, flows, curve, day, spread) for spread in _SPREADS)
        return None if low is not None and high is not None and low <= clean <= high else implied

    def first_price(self, clean: float, implied: float | None, earlier: float | None) -> None:
        if implied is not None and self.is_far(clean, implied) and self._is_unconfirmed(clean, earlier):
            raise Outlier(f"The first price, {clean:.6g}, is far from the {implied:.6g} that the curve implies")

    def first_rate(self, rate: float, time: datetime, cross: Rate, earlier: float | None) -> None:
        settings = self.settings
        is_fresh = time - cross.time < _FRESH_CROSS
        most_pct = max(settings.max_cross_deviation_pct, 0 if is_fresh else settings.max_quote_move_pct)
        if all(abs(rate / other - 1) * 100 > most_pct for other in (cross.value, earlier) if other):
            raise Outlier(
                f"The first rate, {rate:.6g}, is more than {most_pct:g} % from the cross of {cross.value:.6g}"
            )

    def screens_curves(self) -> bool:
        return self.is_strict or (self.settings.max_curve_move_bp is not None and not self.is_waived)

    def curve(self, curve: Curve, time: datetime, held: TimedCurve | None, earlier: TimedCurve | None) -> None:
        fault = self._jump(curve, time, held) if held else _misshapen(curve) if self.is_strict else None
        if fault and (earlier is None or self._jump(curve, time, earlier)):
            raise Outlier(fault)

    def _jump(self, curve: Curve, time: datetime, other: TimedCurve) -> str | None:
        moves_bp, most_bp = _moves_bp(curve, other.curve), self.settings.max_curve_move_bp
        if (largest_bp := moves_bp.max()) <= min(most_bp or math.inf, _LEAST_TENFOLD_BP):
            return None
        if most_bp is None:
            days = (time - other.time) / timedelta(days=1)
            most_bp = round(_CURVE_MOVE_BP * min(math.sqrt(max(days, 1)), _MOST_GROWTH))
            was = np.interp(curve.years, other.curve.years, other.curve.rates)
            if largest_bp <= most_bp and (slips := np.flatnonzero(_is_tenfold(curve.rates, was))).size:
                at = slips[0]
                return (
                    f"Its {curve.tenors[at]} rate is {curve.rates[at] * 100:.4g} % where it was {was[at] * 100:.4g} %"
                )
        if largest_bp <= most_bp + 1e-9:
            return None
        tenor = curve.tenors[int(moves_bp.argmax())]
        return f"Its {tenor} rate is {largest_bp:.0f} bp from the curve held, and the most is {most_bp:g}"

    def fixing(self, event: Fixing, earlier: Fixing | None) -> None:
        """Screens a fixing against the nearest one of its index. Only the same value again confirms an outlier."""
        if not self.is_strict or (earlier and (earlier.rate_pct, earlier.level) == (event.rate_pct, event.level)):
            return
        known = (self._reference.rates_pct if event.level is None else self._reference.levels).get(event.index, {})
        when = event.date.toordinal() if event.level is None else month_number(event.date)
        nearest = min(known, key=lambda other: (abs(other - when), other), default=None)
        if event.level is not None:
            if nearest is not None and abs(nearest - when) <= 12 and self.is_far(event.level, known[nearest]):
                raise Outlier(f"The level {event.level:g} is far from the nearest one, {known[nearest]:g}")
            return
        rate_pct = event.rate_pct or 0.0
        if nearest is None:
            if rate_pct > _FIRST_RATES_PCT[1]:
                raise Outlier(f"The first fixing, {rate_pct:g}, may not be in per cent")
            return
        months, was = abs(nearest - when) / 30, known[nearest]
        is_slip = months <= 1.5 and _is_tenfold(rate_pct / 100, was / 100)
        if is_slip or abs(rate_pct - was) * 100 > self.settings.max_fixing_move_bp * math.sqrt(max(months, 1)):
            raise Outlier(f"The fixing of {rate_pct:g} % is far from the nearest one, {was:g} %")

    def volatility(self, new: Volatility, held: Volatility, earlier: Volatility | None) -> None:
        def is_near(other: Volatility | None) -> bool:
            if other is None:
                return False
            low, high = sorted((new.short_rate, other.short_rate))
            return new.shift != other.shift or high <= _VOLATILITY_FACTOR * low

        if self.is_strict and not is_near(held) and not is_near(earlier):
            raise Outlier(f"A volatility of {new.short_rate * 100:.4g} % follows one of {held.short_rate * 100:.4g} %")
