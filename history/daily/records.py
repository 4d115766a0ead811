"""What the daily history gives. Amounts are in the book's base currency, and are not rounded."""

from collections.abc import Hashable, Iterator
from datetime import date
from itertools import compress
from typing import NamedTuple

import numpy as np

from kronevagt.book.postings import PositionKey
from kronevagt.pricing.rates.curves import Curve, Floats
from kronevagt.pricing.returns.parts import PARTS, Parts

_AT_CLOSE = [PARTS.index("income"), PARTS.index("timing")]
_CURRENCY = PARTS.index("currency")


class Held(NamedTuple):
    position: PositionKey
    size: float  # In units of the lot.
    value: float
    duration: float  # The loss on a rise of one percentage point, at market rates.


class DayClose(NamedTuple):
    date: date
    held: list[Held]
    value: float
    rates: dict[str, float]  # Of the currencies held.
    curves: dict[str, Curve]
    market_value: float  # As the book would show it: a sum of rounded holdings.


class Gains(NamedTuple):
    """A lot may have several rows."""

    positions: list[PositionKey]
    parts: Floats  # A row for each of `lots`, and a column for each of PARTS.
    carried: Floats  # At the close, the value of what each row held all day, with what that has paid.

    def rows(self) -> Iterator[tuple[PositionKey, Parts]]:
        return zip(self.positions, map(Parts._make, self.parts.tolist()), strict=True)

    def total(self) -> Parts:
        return Parts._make(self.parts.sum(axis=0).tolist())

    def only(self, is_chosen: list[bool]) -> "Gains":
        rows = np.flatnonzero(is_chosen)
        return Gains(list(compress(self.positions, is_chosen)), self.parts[rows], self.carried[rows])

    def converted(self, old_rate: float, rate: float) -> "Gains":
        """To a currency of which one unit cost `old_rate` at the close before, and costs `rate` at this one."""
        parts = self.parts / old_rate
        parts[:, _AT_CLOSE] = self.parts[:, _AT_CLOSE] / rate
        parts[:, _CURRENCY] += self.carried * (1 / rate - 1 / old_rate)
        return Gains(self.positions, parts, self.carried / rate)


class ExternalFlow(NamedTuple):
    """Money or a holding that was put in, or taken out if negative, at its value at the close."""

    position: PositionKey  # The ticket's.
    amount: float


class BenchmarkDay(NamedTuple):
    """A benchmark's holdings of the close before, carried over the day."""

    held: list[Held]  # At the close before.
    gains: Gains


class Day(NamedTuple):
    date: date
    opening: DayClose
    close: DayClose
    is_quoted: bool  # Whether any curve, price or rate is of this day.
    gains: Gains
    flows: list[ExternalFlow]
    benchmark_holdings: dict[Hashable, BenchmarkDay]
