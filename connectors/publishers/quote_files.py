"""Reads a publisher's file of exchange rates, yields or prices, in any known layout, into a `QuoteTable`."""

import re
from collections.abc import Callable
from datetime import date
from decimal import Decimal
from xml.etree.ElementTree import Element

from kronevagt.connectors.files import documents
from kronevagt.connectors.files.cells import CellRow
from kronevagt.connectors.files.dates import DateParser, date_only
from kronevagt.connectors.files.documents import LINE, InputDocument, Problem, is_total
from kronevagt.connectors.files.numbers import GAPS, NumberParser, is_per_cent
from kronevagt.connectors.publishers.headers import layout_of
from kronevagt.connectors.publishers.quote_table import Hints, LayoutError, QuoteTable
from kronevagt.models.errors import shown
from kronevagt.models.fields import FIRST_YEAR, LAST_YEAR

_DATE_NAMES = frozenset({"date", "observation_date", "time_period", "day", "dato", "datum"})
_STATBANK = ("valuta", "kurtyp", "tid", "indhold")
_FIGURE = re.compile(r"[0-9]")
_NO_HINTS = Hints()

OnProblem = Callable[[Problem], None]


def _header(document: InputDocument) -> documents.CellTable | None:
    return document.header(lambda names: len(names) > 1 and (_DATE_NAMES & {*names} or {*names} >= {*_STATBANK}))


def _places(found: documents.CellTable) -> tuple[int, list[int]]:
    """Returns the index of the date column, and those of the other columns that do not hold only words."""
    day = next(place for place, name in enumerate(found.names) if name in _DATE_NAMES)

    def is_words(place: int) -> bool:
        cells = {row.cells[place] for row in found.rows[:200] if row.cells[place].lower() not in GAPS}
        return bool(cells) and not any(map(_FIGURE.search, cells))

    places = [place for place, name in enumerate(found.names) if name and place != day and not is_words(place)]
    # The Federal Reserve's whole file has parameters, par yields and forwards beside its zero yields.
    return day, [place for place in places if re.fullmatch(r"sveny\d\d", found.names[place])] or places


def is_published(document: InputDocument) -> bool:
    """Returns whether the document has a layout that `read_table` knows."""
    if document.start.lstrip().startswith(b"<"):
        return b"eurofxref" in document.start or b"<exchangerates" in document.start
    found = _header(document)
    if found is None or "kurtyp" in found.names:
        return found is not None
    try:
        titles = [found.titles[place] for place in _places(found)[1]]
        layout_of(titles, document.part.name, Hints("EUR", None, "pct", "annual"))
    except ValueError:
        return False
    return True


def read_table(document: InputDocument, hints: Hints = _NO_HINTS, on_problem: OnProblem | None = None) -> QuoteTable:
    """Returns the document's quotes.

    A bad figure raises LayoutError. If `on_problem` is given, it gets the problem instead, and reading goes on.
    """

    def stop(problem: Problem) -> None:
        column = f"{problem.column}: " if problem.column else ""
        raise LayoutError(f"{document.name}:{problem.line}: {column}{problem.reason}")

    if document.xml is not None:
        table = _xml(document.xml, on_problem or stop)
    elif (found := _header(document)) is None:
        raise LayoutError(f"{document.name} has no header with Date, so it is no table of rates or yields")
    elif {*found.names} >= {*_STATBANK}:
        table = _statbank(document, found, on_problem or stop)
    else:
        table = _wide(document, found, hints, on_problem or stop)
    if not table.rows and not on_problem:
        raise LayoutError(f"{document.name} holds no figures")
    return table


def _day(dates: DateParser, cell: str) -> date:
    day = dates(cell)
    if not FIRST_YEAR <= day.year <= LAST_YEAR:
        raise ValueError(f"{shown(cell)} is not a date such as 2026-03-02")
    return date_only(day)


def _figure(numbers: NumberParser, cell: str, power: int = 0, most: float | None = None) -> float | None:
    """Returns the cell's number times 10^`power`, scaled in decimal to avoid rounding errors, or None for a gap."""
    value = numbers(cell, most)
    return None if value is None else float(value.scaleb(power) if power else value)


def _body(found: documents.CellTable, on_problem: OnProblem) -> list[CellRow]:
    """Returns the rows of figures, without totals, notes or a row of units."""
    body = []
    for row in found.rows:
        if len(row.cells) > len(found.names):
            on_problem(Problem(row.number, None, f"has {len(row.cells)} cells, and the header {len(found.names)}"))
        elif any(map(_FIGURE.search, row.cells)) and not row.cells[0].startswith("#") and not is_total(row):
            body.append(row)
    return body


def _shows_per_cent(numbers: NumberParser, cells: list[str]) -> bool:
    def size(cell: str) -> Decimal:
        try:
            return Decimal(1) if cell.endswith("%") else numbers(cell, 1_000) or Decimal(0)
        except ValueError:
            return Decimal(0)

    return is_per_cent(map(size, cells))


def _wide(document: InputDocument, found: documents.CellTable, hints: Hints, on_problem: OnProblem) -> QuoteTable:
    (at, places), body = _places(found), _body(found, on_problem)
    titles, cells = [found.titles[place] for place in places], [row.cells[place] for row in body for place in places]
    numbers = document.numbers(cells)
    try:
        is_pct = _shows_per_cent(numbers, cells[:: len(cells) // 5_000 + 1])
        table, columns, power, month_first = layout_of(titles, document.part.name, hints, is_pct)
    except ValueError as error:
        raise LayoutError(f"{document.name}:{found.line}: {error}") from None
    if unused := [title for place, title in enumerate(found.titles) if title and place not in (at, *places)]:
        document.notes.append(f"Columns not used: {', '.join(unused)}")
    dates, is_curve = (
        document.dates((row.cells[at] for row in body), "mdy" if month_first else None),
        table.kind == "curve",
    )
    for line, row in body:
        try:
            day = _day(dates, row[at])
        except ValueError as error:
            on_problem(Problem(line, found.titles[at], str(error)))
            continue
        for title, column, place in zip(titles, columns, places, strict=True):
            cell, scale = (row[place][:-1], 0) if is_curve and row[place].endswith("%") else (row[place], power)
            try:
                if (value := _figure(numbers, cell, scale, 1_000 if is_curve else None)) is not None:
                    table.add(line, day, column, value)
            except ValueError as error:
                on_problem(Problem(line, title, str(error)))
    if power and any(min(row.values()) > 50 for row in table.rows.values()):
        raise LayoutError(f"{document.name} has whole curves above 50 % when read as fractions; give --unit pct")
    return table


def _pair(currency: str, other: str) -> str:
    if not re.fullmatch(r"([A-Z]{3})(?!\1)[A-Z]{3}", (currency + other).upper()) or len(currency) != 3:
        raise ValueError(f"{shown(currency)} and {shown(other)} should be two currency codes such as EUR and DKK")
    return (currency + other).upper()


def _statbank(document: InputDocument, found: documents.CellTable, on_problem: OnProblem) -> QuoteTable:
    places = [found.names.index(name) for name in _STATBANK]
    body = [(row.number, [row.cells[place] for place in places]) for row in _body(found, on_problem)]
    table = QuoteTable("fx", "Danmarks Nationalbank's StatBank, kroner per 100 units")
    dates, numbers = document.dates(cells[2] for _, cells in body), document.numbers(cells[3] for _, cells in body)
    for line, (currency, kind, day, cell) in body:
        try:
            if kind.upper() != "KBH":
                raise ValueError(f"KURTYP: {shown(kind)} is no exchange rate; export KBH alone, with codes")
            if (rate := _figure(numbers, cell, -2)) is not None:
                table.add(line, _day(dates, day), _pair(currency, "DKK"), rate)
        except ValueError as error:
            on_problem(Problem(line, None, str(error)))
    return table


def _xml(root: Element, on_problem: OnProblem) -> QuoteTable:
    is_danish = root.tag == "exchangerates"
    # Danmarks Nationalbank's rates are per 100 units, whatever the attribute `refamt` says.
    table = QuoteTable(
        "fx", "Danmarks Nationalbank's rates, per 100 units" if is_danish else "ECB reference rates, units per euro"
    )
    rates = (element.get("rate", "") for element in root.iter())
    numbers, dates, day = NumberParser(rates, usual="," if is_danish else "."), DateParser(()), ""
    for element in root.iter():
        day = element.get("id" if element.tag == "dailyrates" else "time", day)
        if element.tag not in ("Cube", "currency"):
            continue
        try:
            if (rate := _figure(numbers, element.get("rate", ""), -2 * is_danish)) is not None:
                codes = (
                    (element.get("code", ""), root.get("refcur", ""))
                    if is_danish
                    else ("EUR", element.get("currency", ""))
                )
                table.add(int(element.attrib[LINE]), _day(dates, day), _pair(*codes), rate)
        except ValueError as error:
            on_problem(Problem(int(element.attrib[LINE]), None, str(error)))
    return table
