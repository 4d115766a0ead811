"""Parses a cell as the value of a field."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal
from functools import cache, lru_cache
from typing import Any, NamedTuple

from kronevagt.connectors.files.cells import key
from kronevagt.connectors.files.dates import DateParser
from kronevagt.connectors.files.mapping import NameMapping
from kronevagt.connectors.files.numbers import GAPS, Ambiguous, NumberParser, NumericCell
from kronevagt.connectors.files.workbooks import UNCALCULATED
from kronevagt.connectors.imports.tables import vocabulary
from kronevagt.connectors.imports.tables.schemas import FieldSpec
from kronevagt.models.errors import InvalidEvent, nearest, shown
from kronevagt.models.events.parsing import split_json

_NUMBER_WITH_UNIT = re.compile(
    r"(-?) ?([A-Z]{3}|[€$£¥]|kr\.?)? ?([-+(\u2212]?[\d.,' \u2019]*\d[.,]?\)?-?) ?([A-Za-z]{1,8}\.?|[€$£¥%])?"
)
_SIGNS = {"€": "EUR", "£": "GBP", "¥": "JPY", "$": None, "kr": None}
_SHEET_ERROR = re.compile(r"#(N/A|I/T|[A-ZÆ/0]{3,12}[!?]|#{2,})")
_TENOR = re.compile(r"(\d{1,5}(?:[.,_]\d{1,4})?)[ _]?(d|days?|w|wk|weeks?|m|mo|mths?|months?|y|yrs?|years?|år)")
_ROUNDED_CODE = re.compile(r"\d[.,]\d+E\+\d\d")
_FUTURE_DATES = ("maturity", "last_coupon", "far_settlement", "delivery")
_PARTIES = ("counterparty", "issuer", "parent", "custodian")


class NumberWithUnit(NamedTuple):
    digits: str
    power: int = 0
    unit: str | None = None  # pct, bp or a currency.


def figure(cell: str) -> NumberWithUnit:
    """Splits a cell such as `EUR 5m` or `2.5 %` into its digits, power of ten and unit."""
    if type(cell) is NumericCell:
        return NumberWithUnit(NumericCell(cell[:-1]), 0, "pct") if cell.endswith("%") else NumberWithUnit(cell)
    if (
        (cell[:1].isdigit() and cell[-1:].isdigit())
        or not (found := _NUMBER_WITH_UNIT.fullmatch(cell[:80]))
        or len(cell) > 80
    ):
        return NumberWithUnit(cell)
    sign, before, digits, after = (part or "" for part in found.groups())
    if (word := after.rstrip(".")).lower() in vocabulary.SCALES:
        power, word = vocabulary.SCALES[word.lower()], ""
    else:
        power = 0
    unit = word or before.rstrip(".")
    if unit in ("%", "pct", "bp", "bps") and not before:
        return NumberWithUnit(sign + digits, power, "bp" if "b" in unit else "pct")
    if (word and before) or (unit and unit not in _SIGNS and unit not in vocabulary.CURRENCIES):
        return NumberWithUnit(cell)
    return NumberWithUnit(sign + digits, power, _SIGNS.get(unit, unit or None))


def tenor(text: str) -> str | None:
    """Returns a tenor in canonical form, such as `10Y` for `10 years`, or None if the text is not a tenor."""
    found = _TENOR.fullmatch(text.lower())
    return found and re.sub("[,_]", ".", found[1]) + found[2][0].replace("å", "y").upper()


@lru_cache(4096)
def _comparable(text: str) -> str:
    return key(text).replace("_", "").replace("actual", "act")


@cache
def _by_word(choices: tuple[Any, ...]) -> dict[str, Any]:
    others = {word: choice for choice in choices for word in vocabulary.other_words(choice)}
    return others | {_comparable(str(choice)): choice for choice in choices}


def choice(cell: str, choices: tuple[Any, ...]) -> Any:
    """Returns the choice that the cell names, allowing for spelling and synonyms, or None."""
    if isinstance(choices[0], int) and cell[:1] in "-0123456789":
        whole = re.fullmatch(r"(\d{1,9})([.,]0*)?", cell)
        if whole or not cell[-1].isalpha():
            return int(whole[1]) if whole and int(whole[1]) in choices else None
    return _by_word(choices).get(_comparable(cell))


def not_one_of(cell: str, choices: Sequence[Any]) -> ValueError:
    alike = nearest(cell, map(str, choices))
    meant = f" (did you mean {alike}?)" if alike else ""
    return ValueError(f"{shown(cell)} is not one of {', '.join(map(str, choices))}{meant}")


@cache
def _countries() -> dict[str, str]:
    from holidays.registry import COUNTRIES

    names = {name: codes[1] for own, codes in COUNTRIES.items() for name in (_comparable(own), codes[2].lower())}
    return names | {name: code for code, others in vocabulary.COUNTRIES.items() for name in others.split()}


def _code(name: str, cell: str) -> str:
    code = unicodedata.normalize("NFKC", cell).upper().rstrip(".")
    if name == "country" and (len(code) != 2 or code == "UK"):
        return _countries().get(_comparable(cell), cell)
    return re.sub(r"[-/ ._]", "", code) if name == "pair" else code


def _pieces(cell: str, is_figures: bool = False) -> list[str]:
    between = ";" if ";" in cell or (is_figures and cell.count("=") + cell.count(":") < 2) else ","
    return [piece.strip() for piece in cell.split(between) if piece.strip()]


@dataclass
class CellParser:
    """Parses the cells of one table, applying the user's mapping of names."""

    numbers: NumberParser
    dates: DateParser
    mapping: NameMapping

    def __post_init__(self) -> None:
        names = {"portfolio": self.mapping.portfolios, **dict.fromkeys(_PARTIES, self.mapping.parties)}
        names |= dict.fromkeys(("instrument", "underlying"), self.mapping.instruments)
        names |= {"party.id": self.mapping.parties, "instrument.id": self.mapping.instruments}
        self._ours: dict[str, dict[str, str]] = {}
        for name, table in (*names.items(), *self.mapping.values.items()):
            self._ours.setdefault(name, {}).update({theirs.casefold(): str(ours) for theirs, ours in table.items()})

    def mapped(self, name: str, cell: str) -> str:
        table = self._ours.get(name)
        return table.get(cell.casefold(), cell) if table else cell

    def read(self, spec: FieldSpec, cell: str, power: int = 0, unit: str | None = None) -> Any:
        """Returns the field's value, or None for a gap. `power` and `unit` come from the column. Raises ValueError."""
        name, sort = str(spec.path[-1]), spec.sort
        if cell[0] == "#" and _SHEET_ERROR.fullmatch(cell):
            if cell == UNCALCULATED:
                raise ValueError("holds a formula with no result; open the workbook and save it again")
            raise ValueError(f"holds the spreadsheet error {cell}")
        cell = self.mapped(name, cell)
        if len(cell) < 5 and cell.lower() in GAPS and cell != "NA" * (name == "country"):
            return None
        if sort == "text":
            return self._text(name, cell)
        if sort == "code":
            return _code(name, cell)
        if sort == "choice":
            if (chosen := choice(cell, spec.choices)) is None:
                raise not_one_of(cell, spec.choices)
            return chosen
        if sort in ("number", "whole"):
            number = self._number(spec, cell, power, unit)
            return int(number) if sort == "whole" and number is not None and number == number.to_integral() else number
        if sort in ("day", "time"):
            day = self.dates(cell, name in _FUTURE_DATES)
            return day.date() if sort == "day" and name != "trade_date" and isinstance(day, datetime) else day
        if sort == "flag":
            if cell.lower() not in vocabulary.FLAGS:
                raise not_one_of(cell, ("yes", "no"))
            return vocabulary.FLAGS[cell.lower()]
        return self._nested(spec, cell)

    def _text(self, name: str, cell: str) -> str:
        if _ROUNDED_CODE.fullmatch(cell):
            raise ValueError(f"{shown(cell)} is a code that a spreadsheet has rounded; format its column as text")
        if name == "portfolio" and " " in cell:
            return "/".join(part.strip() for part in cell.split("/"))
        return cell.upper() if len(cell) == 12 and not cell.isupper() and is_isin(cell.upper()) else str(cell)

    def _number(self, spec: FieldSpec, cell: str, power: int, unit: str | None) -> Decimal | None:
        digits, own_power, own_unit = figure(cell)
        if (number := self.numbers(digits, None if spec.is_amount else spec.most)) is None:
            return None
        unit, power, is_bp = own_unit or unit, own_power or power, str(spec.path[-1]).endswith("_bp")
        if spec.is_rate or is_bp:
            if unit == "unknown":
                raise Ambiguous(
                    f"{shown(cell)} may be per cent or a fraction; say which with --unit pct or --unit fraction"
                    if spec.is_rate
                    else f"{shown(cell)} may be basis points or per cent; end the column's title with bp or %"
                )
            if power or unit not in (None, "pct", "bp", "fraction"):
                raise ValueError(f"{shown(cell)} is not a rate")
            power = {"pct": 0, "bp": -2, "fraction": 2}[unit] + 2 * is_bp if unit else 0
        elif unit == "bp" or (unit == "pct" and spec.path[-1] not in ("price", "clean")):
            raise ValueError(f"{shown(cell)} is a rate, where {'an amount' if spec.is_amount else 'none'} is wanted")
        return number.scaleb(power) if power else number

    def _nested(self, spec: FieldSpec, cell: str) -> Any:
        if cell[0] in "[{":
            try:
                found = [value for value, _ in split_json(cell)]
            except InvalidEvent as error:
                raise ValueError(str(error)) from None
            return found if cell[0] == "[" else found[0]
        if spec.sort == "list":
            return [self.read(spec.inner[0], piece) for piece in _pieces(cell)]
        if spec.sort == "json":
            return {"note": str(cell)} if spec.path == ("meta",) else str(cell)
        names, values = spec.inner[:2]
        pairs = [re.split(r" ?[=:] ?", piece) for piece in _pieces(cell, values.sort == "number")]
        if any(len(pair) != 2 or not all(pair) for pair in pairs):
            raise ValueError(f"{shown(cell)} should be pairs, as in A=1; B=2")
        if spec.sort == "parts":
            return [{names.name: self.read(names, a), values.name: self.read(values, b)} for a, b in pairs]
        return {self.entry(spec, name): self.read(values, value) for name, value in pairs}

    def entry(self, spec: FieldSpec, name: str) -> str:
        """Returns `name` as a key of a nested table, such as a tenor of `zero_pct`."""
        found = (spec.is_rate and tenor(name)) or self.read(spec.inner[0], name)
        return found.isoformat() if isinstance(found, date) else str(found)


def is_isin(text: str) -> bool:
    if not re.fullmatch("[A-Z]{2}[A-Z0-9]{9}[0-9]", text):
        return False
    digits = "".join(str(int(character, 36)) for character in text)
    return sum(sum(divmod(int(digit) * (1 + place % 2), 10)) for place, digit in enumerate(digits[::-1])) % 10 == 0
