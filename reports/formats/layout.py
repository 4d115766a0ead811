"""Typed tables. Cells hold plain values, so that every format can show numbers as numbers and text as text."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

# A `date` or `time` is ISO text; a `status` is a word such as ok, warning or breach. `number` covers per cent too.
Kind = Literal["text", "status", "date", "time", "amount", "number"]
Value = str | float | None


@dataclass(frozen=True)
class Column:
    key: str
    heading: str
    kind: Kind = "text"
    decimals: int = 0  # How many are displayed. Files keep full precision.

    @property
    def is_figure(self) -> bool:
        return self.kind in ("amount", "number")


@dataclass(frozen=True)
class Table:
    id: str  # Stable, unique in its report, and at most 31 characters: it names a worksheet.
    title: str
    columns: Sequence[Column]
    rows: Sequence[Sequence[Value]]
    total: Sequence[Value] | None = None
    note: str = ""
    empty: str = "None."  # Shown in place of a table with no rows.


@dataclass(frozen=True)
class Document:
    title: str
    subtitle: str
    tables: Sequence[Table]
    notes: Sequence[str]


def amount(key: str, heading: str) -> Column:
    return Column(key, heading, "amount")


def measured(key: str, heading: str) -> Column:
    """Returns a column in a limit's own unit. Values under 100, such as durations, are shown with decimals."""
    return Column(key, heading, "amount", 2)


def number(key: str, heading: str, decimals: int = 2) -> Column:
    return Column(key, heading, "number", decimals)


def _value(held: object) -> Value:
    if isinstance(held, bool):
        return "yes" if held else "no"
    if isinstance(held, list):
        return ", ".join(map(str, held))
    assert held is None or isinstance(held, str | int | float), held
    return held


def table(
    id: str,
    title: str,
    columns: Sequence[Column],
    records: Iterable[Mapping[str, Any]],
    total: Mapping[str, Any] | None = None,
    note: str = "",
    empty: str = "None.",
) -> Table:
    """Returns a table of each column's key in each record. The total's first cell is `Total` unless `total` sets it."""
    rows = [[_value(record.get(column.key)) for column in columns] for record in records]
    last = None
    if total is not None and rows:
        last = [_value({columns[0].key: "Total", **total}.get(column.key)) for column in columns]
    return Table(id, title, columns, rows, last, note, empty)


def texts(*keys: str) -> list[Column]:
    """Returns text columns whose headings are their keys: `decided_by` is headed "Decided by"."""
    return [Column(key, key.replace("_", " ").capitalize()) for key in keys]
