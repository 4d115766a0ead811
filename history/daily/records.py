"""The records of the daily history. Amounts are in the book's base currency, and are not rounded."""

from collections.abc import Hashable, Iterator
from datetime import date
from itertools import compress
from typing import Literal, NamedTuple, get_args

import numpy as np

from kronevagt.book.postings import PositionKey
from kronevagt.history.daily.gaps import CloseGaps
from kronevagt.pricing.rates.curves import Curve, Floats
from kronevagt.pricing.returns.parts import PARTS, Parts

Tier = Literal["strategic", "tactical"]
TIERS: tuple[Tier, ...] = get_args(Tier)
_AT_CLOSE = [PARTS.index("income"), PARTS.index("timing")]
_CURRENCY = PARTS.index("currency")


class Held(NamedTuple):
    position: PositionKey
    size: float  # In units of the position.
    value: float
    duration: float  # The loss on a rise of one percentage point, at market rates.


class DayClose(NamedTuple):
    date: date
    held: list[Held]
    value: float
    rates: dict[str, float]  # The exchange rate of every currency that has one.
    baskets: dict[str, dict[str, float]]  # The units of each component in a basket currency.
    curves: dict[str, Curve]
    market_value: float  # As the book would show it: a sum of rounded holdings.
    gaps: CloseGaps
    caveats: list[str]  # On the valuation of the callable bonds held.
    # By portfolio: why its benchmark could not be built, if so, and the remarks on that benchmark.
    benchmark_remarks: dict[str, tuple[str | None, list[str]]]


class Gains(NamedTuple):
    """One day's gains, in rows. A position may have several rows."""

    positions: list[PositionKey]
    parts: Floats  # A row for each of `positions`, and a column for each of `PARTS`.
    carried: Floats  # The closing value of what each row held all day, including what it has paid.

    def rows(self) -> Iterator[tuple[PositionKey, Parts]]:
        return zip(self.positions, map(Parts._make, self.parts.tolist()), strict=True)

    def total(self) -> Parts:
        return Parts._make(self.parts.sum(axis=0).tolist())

    def only(self, is_chosen: list[bool]) -> "Gains":
        rows = np.flatnonzero(is_chosen)
        return Gains(list(compress(self.positions, is_chosen)), self.parts[rows], self.carried[rows])

    def converted(self, old_rate: float, rate: float) -> "Gains":
        """Returns the gains in another currency, whose rate was `old_rate` at the last close and is `rate` at this
        one.
        """
        parts = self.parts / old_rate
        parts[:, _AT_CLOSE] = self.parts[:, _AT_CLOSE] / rate
        parts[:, _CURRENCY] += self.carried * (1 / rate - 1 / old_rate)
        return Gains(self.positions, parts, self.carried / rate)


class ExternalFlow(NamedTuple):
    """Money or a holding that was put in, or taken out if negative, at its value at the close."""

    position: PositionKey  # The position of the trade's ticket.
    amount: float


class BenchmarkDay(NamedTuple):
    """A benchmark's holdings at the previous close, and their gains over the day."""

    held: list[Held]
    gains: Gains


class Day(NamedTuple):
    date: date
    opening: DayClose
    close: DayClose
    is_quoted: bool  # Whether any curve, price or rate was quoted on this day.
    gains: Gains
    flows: list[ExternalFlow]
    benchmark_holdings: dict[Hashable, BenchmarkDay]
