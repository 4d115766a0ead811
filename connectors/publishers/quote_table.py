"""The table that a publisher's quotes are read into: a row of figures for each day."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date
from typing import Any, Literal, NamedTuple

from kronevagt.connectors.files import FileError
from kronevagt.models.fields import Compounding

Unit = Literal["pct", "fraction"]


class LayoutError(FileError):
    """A publisher's file cannot be read. The message names the place and the cause."""


class Hints(NamedTuple):
    """What the user says about a file that does not say it itself."""

    currency: str | None = None  # A curve's currency.
    curve: str | None = None  # The curve's id, if it is not the currency.
    unit: Unit | None = None
    compounding: Compounding | None = None
    prices: bool = False  # The columns are shares or funds.


class Quote(NamedTuple):
    line: int
    day: date
    event: dict[str, Any]  # A complete event, except for `time`.


@dataclass
class QuoteTable:
    """Quotes by day and column. A column is a currency pair (rate per unit), a tenor (per cent) or an instrument."""

    kind: Literal["fx", "curve", "price"]
    layout: str  # The layout that was recognised, for the user to see.
    currency: str = ""
    curve: str = ""
    compounding: Compounding = "annual"
    is_par: bool = False  # Par yields with half-yearly coupons, not zero rates.
    rows: dict[date, dict[str, float]] = field(default_factory=dict)
    lines: dict[date, int] = field(default_factory=dict)

    def add(self, line: int, day: date, column: str, value: float) -> None:
        """Adds a figure. Raises ValueError if it is out of range, or contradicts an earlier one."""
        low, high = (-25, 1_000) if self.kind == "curve" else (1e-9, 1e9)
        if not low <= value <= high:
            raise ValueError(f"{value:g} is not between {low:g} and {high:g}")
        self.lines.setdefault(day, line)
        if (earlier := self.rows.setdefault(day, {}).setdefault(column, value)) != value:
            raise ValueError(f"{day} is given twice, as {earlier:g} and as {value:g}")

    @property
    def columns(self) -> list[str]:
        return list(dict.fromkeys(column for row in self.rows.values() for column in row))

    def quotes(self) -> Iterator[Quote]:
        """Yields the quotes as events, oldest first."""
        for day, row in sorted(self.rows.items()):
            for event in self._events(row):
                yield Quote(self.lines[day], day, event)

    def _events(self, row: dict[str, float]) -> list[dict[str, Any]]:
        if self.kind == "fx":
            return [{"type": "fx", "pair": pair, "rate": rate} for pair, rate in row.items()]
        if self.kind == "price":
            return [{"type": "price", "instrument": name, "per_share": price} for name, price in row.items()]
        named = {"id": self.curve} if self.curve != self.currency else {}
        rates = {"par_pct": row, "frequency": 2} if self.is_par else {"zero_pct": row, "compounding": self.compounding}
        return [{"type": "curve", "currency": self.currency, **named, **rates}]
