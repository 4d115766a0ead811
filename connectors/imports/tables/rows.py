"""Reads one row of a table as the fields of a record with a given schema."""

import re
from collections.abc import Iterable, Iterator
from datetime import datetime
from decimal import Decimal
from typing import Any

from kronevagt.connectors.files import FileError
from kronevagt.connectors.files.cells import CellRow
from kronevagt.connectors.files.dates import time_of_day
from kronevagt.connectors.files.documents import InputDocument, Problem
from kronevagt.connectors.files.numbers import NumericCell, is_per_cent
from kronevagt.connectors.imports.tables.columns import ColumnMatch, ColumnMatches
from kronevagt.connectors.imports.tables.conventions import Fields
from kronevagt.connectors.imports.tables.recognition import given_fields
from kronevagt.connectors.imports.tables.schemas import RecordSchema
from kronevagt.connectors.imports.tables.values import CellParser, figure

_NEXT_FAULT = re.compile(r"; (?=[a-z_]+(?:\.[\w.]+)?: )")
_CURRENCY_FIELDS = {"buy_amount": "buy_currency", "sell_amount": "sell_currency"}


def _put(fields: Any, path: tuple[str | int, ...], value: Any) -> None:
    for step in path[:-1]:
        fields = fields.setdefault(step, {})
    fields[path[-1]] = value


def _text(value: object) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    return NumericCell(value) if isinstance(value, int | Decimal) else str(value)


class RowReader:
    """Reads the rows of one table. How numbers, dates and rates are written is inferred from all the rows."""

    def __init__(self, document: InputDocument, rows: list[CellRow], matches: Iterable[ColumnMatch]) -> None:
        self._document, self._rows, self._notes = document, rows, set[str]()
        self._units: dict[tuple[int, ...], str] = {}
        sorts = {(found.column.place, found.spec.sort) for found in matches}

        def cells(*wanted: str) -> Iterator[str]:
            places = {place for place, sort in sorts if sort in wanted}
            return (row.cells[place] for place in places for row in rows if row.cells[place])

        numbers = document.numbers(figure(cell).digits for cell in cells("number"))
        self.values = CellParser(numbers, document.dates(cells("day", "time")), document.options.mapping)
        self._defaults = {name: _text(value) for name, value in given_fields(document.options).items()}

    def note(self, text: str) -> None:
        if text not in self._notes:
            self._notes.add(text)
            self._document.notes.append(text)

    def _unit(self, found: ColumnMatch, matches: ColumnMatches) -> str | None:
        """Returns a column's unit, or "unknown".

        Rates with no stated unit are in per cent if any rate in their column or curve is too large to be a fraction.
        """
        spec, column = found.spec, found.column
        if column.unit or found.is_named or not (spec.is_rate or spec.name.endswith("_bp")):
            return column.unit
        if not spec.is_rate:
            return "unknown"
        places = tuple(
            other.column.place
            for other in matches.values()
            if other.spec.path[0] == spec.path[0] and other.spec.is_rate
        )
        if places not in self._units:
            sizes = (self._size(row.cells[place]) for row in self._rows for place in places)
            is_pct = is_per_cent(sizes, 0.25 if spec.name == "coupon_pct" else 1)
            self._units[places] = "pct" if is_pct else self._document.options.unit or "unknown"
        return self._units[places]

    def _size(self, cell: str) -> Decimal:
        try:
            return self.values.numbers(cell, 1_000) or Decimal(0)
        except ValueError:
            return Decimal(0)

    def fields(self, schema: RecordSchema, matches: ColumnMatches, row: CellRow) -> tuple[Fields, list[Problem]]:
        fields: Fields = {"type": schema.type, "kind": schema.kind} if schema.kind else {"type": schema.type}
        problems, clock, currencies = [], None, []
        for name, found in matches.items():
            column, spec, _ = found
            if not (cell := row.cells[column.place]):
                continue
            if name == "time" and cell[1:3].count(":") and (clock := time_of_day(cell)) is not None:
                continue
            try:
                cell = self.values.mapped(f"{schema.type}.id", cell) if name == "id" else cell
                unit = self._unit(found, matches) if spec.sort == "number" else None
                if (value := self.values.read(spec, cell, column.power, unit)) is not None:
                    _put(fields, spec.path, value)
                    if spec.is_amount and (currency := figure(cell).unit or unit):
                        currencies.append((found, currency))
            except ValueError as error:
                problems.append(Problem(row.number, column.title, str(error)))
        self._complete(schema, fields)
        for (column, spec, _), currency in currencies:
            own = _CURRENCY_FIELDS.get(spec.name, "currency")
            if own in schema.terms and len(spec.path) == 1 and fields.setdefault(own, currency) != currency:
                problems.append(Problem(row.number, column.title, f"is in {currency}, but {own} is {fields[own]}"))
        if clock is not None:
            if day := fields.get("trade_date") or fields.get("day"):
                fields["time"] = datetime.combine(day, clock)
            elif not problems:
                problems.append(Problem(row.number, matches["time"].column.title, "is a time with no date"))
        elif "day" in fields:
            fields.setdefault("time", fields["day"])
        fields.pop("day", None)
        return fields, problems

    def _complete(self, schema: RecordSchema, fields: Fields) -> None:
        for name, value in fields.items():
            if isinstance(value, dict) and name in schema.terms and schema.terms[name].sort == "parts":
                fields[name] = [part for _, part in sorted(value.items())]
        defaults, options = self._defaults, self._document.options
        if schema.type == "curve":
            given = {"currency": options.currency, "compounding": "zero_pct" in fields and options.compounding}
            defaults = {name: value for name, value in given.items() if value} | defaults
            if "par_pct" not in fields:
                defaults.pop("frequency", None)  # It was meant for the bonds of another file.
        for name, text in defaults.items():
            name = "kind" if (schema.type, name) == ("party", "issuer_kind") else name
            spec = schema.terms.get(name)
            if spec and text and name not in fields and len(spec.path) == 1:
                try:
                    fields[name] = self.values.read(spec, text)
                except ValueError as error:
                    raise FileError(f"The default for {name}: {error}") from None


def faults(message: str, line: int, matches: ColumnMatches | None = None) -> list[Problem]:
    """Splits a validation message into a problem for each field, under the title of that field's column."""
    problems = []
    for fault in _NEXT_FAULT.split(re.sub(r"; and \d+ more$", "", message)):
        path, _, cause = fault.partition(": ")
        if not re.fullmatch(r"[a-z_]+(\.[\w.]+)?", path):
            problems.append(Problem(line, None, fault))
        elif matches is None or (found := matches.get(path.replace(".", "_"))):
            title = path if matches is None or not found else found.column.title
            problems.append(Problem(line, title, "is empty" if cause == "is missing" and matches else cause))
        elif (path, cause) == ("side", "is missing"):
            problems.append(Problem(line, path, "is missing; add the column, or for holdings give --kind holdings"))
        elif cause == "is missing":
            name = path.replace(".", "_")
            problems.append(
                Problem(
                    line, name, f"is missing; add the column, or give --column TITLE={name} or --default {name}=VALUE"
                )
            )
        else:
            problems.append(Problem(line, path, cause))
    return problems
