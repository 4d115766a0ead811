"""Reads public files of emissions, GDP, government debt and company figures as climate reference events."""

import re
from collections.abc import Callable, Iterable, Iterator
from decimal import Decimal
from pathlib import PurePath
from typing import Any

from iso3166 import countries_by_alpha2, countries_by_alpha3

from kronevagt.connectors.files import FileError
from kronevagt.connectors.files.cells import CellRow, key
from kronevagt.connectors.files.documents import CellTable, FileRecord, InputDocument, Problem, is_total, is_units
from kronevagt.connectors.files.numbers import NumberParser
from kronevagt.models.errors import shown
from kronevagt.models.events.climate import tonnes_in

FIRST_YEAR = 1990  # The UN climate convention's base year. Earlier years would only lengthen the journal.

_OWID_COLUMNS = ("annual_emissions_ghg_total_co2eq", "annual_greenhouse_gas_emissions")
_WORLD_BANK_FIELDS = {"NY.GDP.MKTP.PP.CD": "gdp_ppp", "NY.GDP.MKTP.CD": "gdp"}
_DEBT_SERIES = re.compile(r"GFS\.A\.N\.(\w\w)\.W0\.S13\.S1\.C\.L\.LE\.GD\.T\._Z\.XDC_R_B1GQ\.", re.I)
_SCOPES = {"s1": "scope_1", "s2": "scope_2", "s1s2": "scope_1_2"}
_SCOPE_COLUMN = re.compile(r"([0-9]{4})_?ghg_(s1|s2|s1_?s2)")
_KOSOVO = {"XKX": "XK", "OWID_KOS": "XK"}

Found = Iterator[FileRecord | Problem]


class _BadCell(Exception):
    pass


class _Cells:
    """One row, read by column."""

    def __init__(self, table: CellTable, row: CellRow, number: NumberParser) -> None:
        self._table, self._cells, self._number = table, row.cells, number

    def get(self, column: str | int, read: Callable[[str], Any] = str) -> Any:
        place = self._table.names.index(column) if isinstance(column, str) else column
        try:
            return read(self._cells[place])
        except ValueError as error:
            raise _BadCell(self._table.titles[place], str(error)) from None

    def number(self, column: str | int, most: float | None = None) -> Decimal | None:
        found: Decimal | None = self.get(column, lambda cell: self._number(cell, most))
        return found


def _each_row(
    doc: InputDocument, table: CellTable, figures: Iterable[int], read: Callable[[_Cells], Iterable[Any]]
) -> Found:
    """Yields the events that `read` makes of each row. A faulty row gives one problem and no events.

    `figures` lists the numeric columns, from which the decimal mark is inferred.
    """
    columns = list(figures)
    number = doc.numbers(row.cells[column] for row in table.rows for column in columns)
    for row in table.rows:
        if is_total(row) or is_units(row):
            continue
        try:
            if len(row.cells) > len(table.names):
                raise _BadCell(None, f"has {len(row.cells)} cells, and the header {len(table.names)}")
            yield from [FileRecord(row.number, event) for event in read(_Cells(table, row, number))]
        except _BadCell as fault:
            yield Problem(row.number, *fault.args)


def _year(cell: str) -> int:
    if not (found := re.fullmatch(r"([0-9]{4})([.,]0+)?", cell)):
        raise ValueError(f"{shown(cell)} is not a year")
    return int(found[1])


def _country(code: str) -> str | None:
    """Returns the two-letter code for a three-letter one, or None for a region or other group of countries."""
    found = countries_by_alpha3.get(code.upper())
    return _KOSOVO.get(code.upper()) or (found.alpha2 if found else None)


def _figures(country: str, year: int, **figures: object) -> dict[str, Any]:
    return {"type": "country_figures", "country": country, "year": year, **figures}


def _emissions(doc: InputDocument, table: CellTable) -> Found:
    (column,) = [place for place, name in enumerate(table.names) if name.startswith(_OWID_COLUMNS)][:1]

    def read(row: _Cells) -> Iterator[dict[str, Any]]:
        country, year = _country(row.get("code")), row.get("year", _year)
        if country and year >= FIRST_YEAR and (tonnes := row.number(column)) is not None:
            yield _figures(country, year, emissions=tonnes, unit="t CO2e")

    doc.notes.append(f"Our World in Data's emissions, in tonnes; without regions, and years before {FIRST_YEAR}")
    return _each_row(doc, table, [column], read)


def _gdp(doc: InputDocument, table: CellTable) -> Found:
    years = {place: int(name[:4]) for place, name in enumerate(table.names) if re.match(r"[0-9]{4}(_|$)", name)}

    def field(code: str) -> str:
        if code.upper() not in _WORLD_BANK_FIELDS:
            raise ValueError(f"{shown(code)} is not GDP in current dollars: {' or '.join(_WORLD_BANK_FIELDS)}")
        return _WORLD_BANK_FIELDS[code.upper()]

    def read(row: _Cells) -> Iterator[dict[str, Any]]:
        if country := _country(row.get("country_code")):
            name = row.get("indicator_code", field)
            for place, year in years.items():
                if year >= FIRST_YEAR and (dollars := row.number(place)) is not None:
                    yield _figures(country, year, currency="USD", **{name: dollars})

    doc.notes.append(f"The World Bank's GDP, in US dollars; without regions, and years before {FIRST_YEAR}")
    return _each_row(doc, table, years, read)


def _debt(doc: InputDocument, table: CellTable) -> Found:
    countries = {}
    for place, title in enumerate(table.titles):
        if found := _DEBT_SERIES.search(title):
            countries[place] = found[1].upper()
        elif "GFS." in title.upper():
            raise FileError(f"{doc.name}:{table.line}: {shown(title, 160)} is not yearly debt in per cent of GDP")

    def read(row: _Cells) -> Iterator[dict[str, Any]]:
        year = row.get("time_period", _year)
        for place, country in countries.items():
            if (
                country in countries_by_alpha2
                and year >= FIRST_YEAR
                and (pct := row.number(place, most=1_000)) is not None
            ):
                yield _figures(country, year, debt_pct_gdp=pct)

    doc.notes.append(f"The ECB's government debt, in per cent of GDP; without regions, and years before {FIRST_YEAR}")
    return _each_row(doc, table, countries, read)


def _unit(cell: str) -> str:
    try:
        tonnes_in(cell)
    except ValueError as error:
        raise ValueError(f"{shown(cell)} is an unknown unit; it {error}") from None
    return cell


def _filled(cell: str) -> str:
    if not cell:
        raise ValueError("is empty")
    return cell


def _companies(doc: InputDocument, table: CellTable) -> Found:
    matches = ((place, _SCOPE_COLUMN.fullmatch(name)) for place, name in enumerate(table.names))
    scopes = {place: (int(found[1]), _SCOPES[found[2].replace("_", "")]) for place, found in matches if found}
    reported = table.names.index("report_date")
    day = doc.dates(row.cells[reported] for row in table.rows)

    def read(row: _Cells) -> Iterator[dict[str, Any]]:
        years: dict[int, dict[str, Any]] = {}
        for place, (year, scope) in scopes.items():
            if (emitted := row.number(place)) is not None:
                years.setdefault(year, {})[scope] = emitted
        # The file fills some gaps with a total of 0 tonnes, and others with an EVIC of 1.
        years = {year: found for year, found in years.items() if found.get("scope_1_2", any(found.values()))}
        for found in years.values():
            found["unit"] = row.get("emissions_metric", _unit)
        amounts = {name: row.number(name) for name in ("revenue", "evic")}
        if money := {name: amount for name, amount in amounts.items() if amount not in (None, 0, 1)}:
            year = row.get(reported, lambda cell: day(cell).year)
            years.setdefault(year, {}).update(money, currency=row.get("currency", _filled).upper())
        head = {"type": "company_figures", "party": row.get("company_id", _filled), "name": row.get("company_name")}
        return ({**head, "year": year, **found} for year, found in sorted(years.items()))

    doc.notes.append("Companies for the ITR tool; an EVIC of 1 and a total of 0 tonnes are taken as missing")
    return _each_row(doc, table, [*scopes, table.names.index("revenue"), table.names.index("evic")], read)


def _portfolio(doc: InputDocument, table: CellTable) -> Found:
    (column, name), *_ = [found for found in enumerate(table.names) if found[1].startswith("investment_value")]
    currency = name.removeprefix("investment_value").strip("_").upper() or doc.options.currency
    if not currency:
        raise FileError(f"{doc.name}:{table.line}: say the currency, as in investment_value [USD], or with --currency")

    def read(row: _Cells) -> Iterator[dict[str, Any]]:
        if (value := row.number(column)) is None or value < 0:
            raise _BadCell(table.titles[column], "should be an amount of at least 0")
        yield {row.get("company_id", _filled): value}

    values: dict[str, Decimal] = {}
    problems: list[FileRecord | Problem] = []
    for found in _each_row(doc, table, [column], read):
        if isinstance(found, Problem):
            problems.append(found)
        else:
            values |= {party: values.get(party, 0) + value for party, value in found.event.items()}
    fund = PurePath(doc.part.name).name.partition(".")[0]
    doc.notes.append(f"A portfolio for the ITR tool, taken as the holdings of the fund {fund}")
    whole = FileRecord(table.line, {"type": "fund_figures", "fund": fund, "values": values, "currency": currency})
    yield from problems or [whole]  # With a holding missing, every weight would be wrong.


def _has(*needed: str, one_of: tuple[str, ...] = ("",)) -> Callable[[list[str]], bool]:
    return lambda names: {*needed} <= {*names} and any(part in name for name in names for part in one_of)


_LAYOUTS: list[tuple[Callable[[list[str]], bool], Callable[[InputDocument, CellTable], Found]]] = [
    (lambda names: {"code", "year"} <= {*names} and any(n.startswith(_OWID_COLUMNS) for n in names), _emissions),
    (_has("country_code", "indicator_code"), _gdp),
    (_has("time_period", one_of=(key("GFS.A.N"), key("GFS.Q.N"))), _debt),
    (_has("company_name", "company_id", "currency", "report_date", "revenue", "evic", "emissions_metric"), _companies),
    (lambda names: "company_id" in names and any(n.startswith("investment_value") for n in names), _portfolio),
]


def read(doc: InputDocument) -> Iterable[FileRecord | Problem] | None:
    """Returns the file's events and problems, or None if it has none of the known layouts."""
    for is_header, reader in _LAYOUTS:
        if table := doc.header(is_header):
            return reader(doc, table)
    return None
