"""What the daily history gives. Amounts are in the history's currency, and are not rounded."""

from collections.abc import Iterator
from datetime import date
from typing import NamedTuple

from kronevagt.book.lots import Lot
from kronevagt.models.events import Booked
from kronevagt.pricing.curves import Curve, Floats
from kronevagt.pricing.returns.parts import Parts


class Held(NamedTuple):
    lot: Lot
    size: float  # In units of the lot.
    value: float
    duration: float  # The loss on a rise of one percentage point, at market rates.


class Close(NamedTuple):
    date: date
    held: list[Held]
    value: float
    rates: dict[str, float]  # Of the currencies held.
    curves: dict[str, Curve]
    market_value: float  # As the book would show it: in its base currency, and a sum of rounded holdings.


class Gains(NamedTuple):
    """A lot may have several rows."""

    lots: list[Lot]
    parts: Floats  # A row for each of `lots`, and a column for each of PARTS.

    def rows(self) -> Iterator[tuple[Lot, Parts]]:
        return zip(self.lots, map(Parts._make, self.parts.tolist()), strict=True)

    def total(self) -> Parts:
        return Parts._make(self.parts.sum(axis=0).tolist())


class Flow(NamedTuple):
    """Money or a holding that was put in, or taken out if negative, at its value at the close."""

    trade: Booked
    lot: Lot  # The ticket's.
    amount: float


class Dealt(NamedTuple):
    trade: Booked
    lot: Lot  # The ticket's.
    value: float  # At the close, of what was got less what was given: its timing effect, or income.


class Payment(NamedTuple):
    """What fell due on a lot and became cash."""

    lot: Lot
    interest: float
    principal: float


class Fictive(NamedTuple):
    """A benchmark's holdings of the close before, carried over the day."""

    portfolio: str  # That it is the benchmark of.
    held: list[Held]  # At the close before.
    closing_value: float
    gains: Gains


class Day(NamedTuple):
    date: date
    opening: Close
    close: Close
    is_quoted: bool  # Whether any curve, price or rate is of this day.
    gains: Gains
    flows: list[Flow]
    trades: list[Dealt]
    payments: list[Payment]
    fictive: dict[str, Fictive]
