"""Turns a publisher's table into `history` events."""

import dataclasses
from collections.abc import Iterator
from datetime import date
from pathlib import PurePath

import orjson

from kronevagt.connectors.files import EventLine
from kronevagt.connectors.publishers.quote_table import LayoutError, QuoteTable
from kronevagt.models.errors import InvalidEvent
from kronevagt.pricing.rates.par_curves import bootstrap

_FIGURES_AN_EVENT = 10_000  # Few enough that validating one keeps no check waiting.
_MOST_COLUMNS = 400


def _as_zero_rates(table: QuoteTable, file: str) -> QuoteTable:
    rows = {}
    for day, par_pct in table.rows.items():
        try:
            curve = bootstrap(par_pct, frequency=2)
        except InvalidEvent as error:
            raise LayoutError(f"{file}:{table.lines[day]}: {error}") from None
        rows[day] = dict(zip(curve.tenors, (curve.rates * 100).round(6).tolist(), strict=True))
    return dataclasses.replace(table, rows=rows, compounding="annual", is_par=False)


def history_lines(
    table: QuoteTable, file: str, since: date | None = None, replace: bool = False
) -> Iterator[EventLine]:
    """Yields the events, oldest first. The same file always gives the same events, and so the same digests."""
    if table.is_par:
        table = _as_zero_rates(table, file)
    days, names = sorted(day for day in table.rows if day >= (since or day)), table.columns
    common: dict[str, object] = {"type": "history", "name": PurePath(file).name.encode(errors="replace").decode()[:500]}
    common |= {"kind": table.kind, **({"curve": table.curve, "compounding": table.compounding} if table.curve else {})}
    for first in range(0, len(names), _MOST_COLUMNS):
        columns = names[first : first + _MOST_COLUMNS]
        step = _FIGURES_AN_EVENT // (len(columns) + 2)
        for start in range(0, len(days), step):
            rows = {day.isoformat(): list(map(table.rows[day].get, columns)) for day in days[start : start + step]}
            event = {**common, **({"replace": True} if replace and not start else {}), "columns": columns, "rows": rows}
            yield EventLine(file, table.lines[days[start]], orjson.dumps(event))
