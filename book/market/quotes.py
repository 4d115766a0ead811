"""The current curves and exchange rates, with their times."""

import math
from collections import deque
from datetime import UTC, datetime
from typing import NamedTuple

from kronevagt.book.market.changes import Ignored
from kronevagt.models.errors import InvalidEvent, MarketDataId, Missing, some_of
from kronevagt.pricing.basics.crosses import CROSSES
from kronevagt.pricing.rates.curves import Curve

CURVES_KEPT = 1_000
ANY_FX = MarketDataId("fx", "")  # Any new pair may complete a cross.

NEVER_STALE = datetime.max.replace(tzinfo=UTC)


def ignore_if_older(time: datetime, held: datetime) -> None:
    if time < held:
        raise Ignored(f"Older than the quote held, of {held.isoformat()}")


class TimedCurve(NamedTuple):
    time: datetime
    curve: Curve


class CurveHistory:
    """The latest quotes of one curve, kept so that a late price is solved against the curve of its own time."""

    def __init__(self, currency: str) -> None:
        self.currency = currency
        self.quotes: deque[TimedCurve] = deque(maxlen=CURVES_KEPT)
        self.count = 0

    @property
    def latest(self) -> TimedCurve:
        return self.quotes[-1]

    def add(self, quote: TimedCurve) -> None:
        self.quotes.append(quote)
        self.count += 1

    def at(self, time: datetime) -> TimedCurve:
        """Returns the latest quote at or before `time`, or the first quote if `time` is before it."""
        for quote in reversed(self.quotes):
            if quote.time <= time:
                return quote
        if self.count > len(self.quotes):
            raise InvalidEvent(f"time: the price is older than all of the last {CURVES_KEPT:,} quotes of its curve")
        return self.quotes[0]


class Rate(NamedTuple):
    """An exchange rate. For a cross rate, `time` and `pair` are those of its oldest leg."""

    value: float
    time: datetime
    pair: str


class FxRates:
    def __init__(self) -> None:
        self.quotes: dict[str, Rate] = {}
        self._found: dict[tuple[str, str], Rate] = {}
        self.count = 0

    def set(self, quote: Rate) -> None:
        self.quotes.pop(quote.pair[3:] + quote.pair[:3], None)
        self.quotes[quote.pair] = quote
        self._found.clear()
        self.count += 1

    def quoted(self, currency: str, base: str) -> Rate | None:
        """Returns units of `base` per unit of `currency`, or None if the pair is not quoted either way round."""
        if inverse := self.quotes.get(base + currency):
            return Rate(1 / inverse.value, inverse.time, inverse.pair)
        return self.quotes.get(currency + base)

    def rate(self, currency: str, base: str) -> Rate:
        if (currency, base) not in self._found:
            self._found[currency, base] = self._find(currency, base)
        return self._found[currency, base]

    def has(self, currency: str, base: str) -> bool:
        try:
            self.rate(currency, base)
        except Missing:
            return False
        return True

    def any_cross(self, currency: str, base: str) -> Rate | None:
        """Returns the rate that the other quotes imply, if need be through a currency that no conversion would use."""
        if self.has(currency, base):
            return self.rate(currency, base)
        for through in sorted({name for rate in self.quotes.values() for name in (rate.pair[:3], rate.pair[3:])}):
            if (first := self.quoted(currency, through)) and (second := self.quoted(through, base)):
                return min(first, second, key=lambda leg: leg.time)._replace(value=first.value * second.value)
        return None

    def legs(self, currency: str, base: str) -> list[Rate]:
        """Returns the quotes that convert a currency to another: one, or those of a cross. Empty if there are none."""
        for through in CROSSES:
            path = (currency, *through, base)
            legs = [leg for step in range(len(path) - 1) if (leg := self.quoted(path[step], path[step + 1]))]
            if len(legs) == len(path) - 1:
                return legs
        return []

    def _find(self, currency: str, base: str) -> Rate:
        if currency == base:
            return Rate(1.0, NEVER_STALE, currency + base)
        if not (legs := self.legs(currency, base)):
            raise Missing(ANY_FX, f"No rate for {currency} in {base}; have {some_of(sorted(self.quotes))}")
        return min(legs, key=lambda leg: leg.time)._replace(value=math.prod(leg.value for leg in legs))
