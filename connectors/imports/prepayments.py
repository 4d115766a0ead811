"""Reads a table of observed prepayment rates, for fitting the prepayment model."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from kronevagt.connectors.files import FileError
from kronevagt.connectors.files.cells import CellRow, key
from kronevagt.connectors.files.dates import date_only
from kronevagt.connectors.files.documents import CellTable, InputDocument, Problem, is_total, is_units
from kronevagt.connectors.files.numbers import GAPS, is_per_cent
from kronevagt.connectors.imports.contents import FileContents
from kronevagt.connectors.imports.tables.values import tenor
from kronevagt.models.errors import InvalidEvent, shown
from kronevagt.models.events.parsing import validate_as
from kronevagt.models.fields import FIRST_YEAR, LAST_YEAR, Compounding, tenor_years
from kronevagt.models.products.instruments import MAX_MORTGAGE_YEARS, MortgageBond
from kronevagt.pricing.basics.daycounts import add_months
from kronevagt.pricing.mortgage.behaviour import grouped
from kronevagt.pricing.mortgage.fitting import Observations, gain_before_costs
from kronevagt.pricing.mortgage.inputs import ILLUSTRATIVE_DEBTORS, LoanSizeBand, MortgageSeries, Prepayment
from kronevagt.pricing.rates.bonds import CashFlows
from kronevagt.pricing.rates.curves import Curve

MOST_ROWS = 50_000

_RATE_PCT = (-20.0, 100.0)
_FIGURES = {
    "prepaid_pct": (0.0, 100.0),
    "gain_pct": (-100.0, 1_000.0),
    "coupon_pct": (-5.0, 30.0),
    "rate_pct": _RATE_PCT,
    "loan_size": (1.0, 1e12),
    "pool_factor_pct": (0.01, 100.0),
    "weight": (1e-9, 1e15),
    "frequency": (1.0, 4.0),
    "notice_months": (0.0, 12.0),
}
_DATES = ("date", "maturity", "interest_only_until")
_FIELDS = (*_FIGURES, *_DATES, "instrument", "band")
_OTHER_NAMES = {
    "isin": "instrument",
    "series": "instrument",
    "payment_date": "date",
    "term_date": "date",
    "termin": "date",
    "prepayment_pct": "prepaid_pct",
    "prepayment_rate_pct": "prepaid_pct",
    "coupon": "coupon_pct",
}
_DAYS_LATE = 7  # A payment may be dated by the business day on which it was made.


class ObservedPrepayment(NamedTuple):
    line: int
    instrument: str
    band: str
    day: date
    rate: float
    gain: float
    loan_size: float | None
    pool_factor: float | None
    weight: float


class _RowError(Exception):
    pass


@lru_cache(maxsize=1024)
def _series(
    coupon_pct: float, maturity: date, until: date | None, frequency: float, notice_months: float
) -> MortgageSeries:
    """Returns a series with the earliest issue date allowed. An annuity's remaining payments do not depend on it."""
    issued = add_months(maturity, -12 * min(MAX_MORTGAGE_YEARS, maturity.year - FIRST_YEAR - 1))
    terms = {"type": "instrument", "kind": "callable_mortgage_bond", "id": "S", "issuer": "S", "currency": "DKK"}
    dates = {"issue_date": str(issued), "maturity": str(maturity), "interest_only_until": until and str(until)}
    figures = {"coupon_pct": coupon_pct, "frequency": frequency, "notice_months": notice_months}
    try:
        bond = validate_as(MortgageBond, {**terms, "calendar": "DK", **dates, **figures})
    except InvalidEvent as error:
        raise _RowError(None, str(error)) from None
    return MortgageSeries(CashFlows(bond), notice_months=bond.notice_months)


class _PrepaymentTable:
    def __init__(self, document: InputDocument, table: CellTable, fields: list[str], debtor_spread: float) -> None:
        self._table, self._options, self._spread = table, document.options, debtor_spread
        self._tenors = [name for name in fields if name not in _FIELDS and name]
        self._places = {name: place for place, name in enumerate(fields) if name}
        self.rows = [row for row in table.rows if not (is_total(row) or is_units(row))]
        if twice := [name for name, count in Counter(filter(None, fields)).items() if count > 1]:
            raise FileError(f"{document.name}:{table.line}: two columns are read as {twice[0]}")
        if unknown := [name for name in self._options.mapping.defaults if key(name) not in _FIELDS]:
            raise FileError(f"--default: {shown(unknown[0])} is none of {', '.join(_FIELDS)}")
        self._defaults = {key(name): str(value) for name, value in self._options.mapping.defaults.items()}
        self._numbers = document.numbers(self._column(*_FIGURES, *self._tenors))
        self._dates = document.dates(self._column(*_DATES))
        self._to_pct = self._tenors_unit(document)

    def _column(self, *names: str) -> Iterator[str]:
        return (row.cells[self._places[name]] for name in names if name in self._places for row in self.rows)

    def _tenors_unit(self, document: InputDocument) -> float:
        """Returns the factor that turns the zero rates into per cent, since a title such as 10Y states no unit."""
        rates = []
        for cell in self._column(*self._tenors):
            try:
                rates.append(100 if cell.endswith("%") else self._numbers(cell, 100) or 0)
            except ValueError:
                continue  # The fault is reported when its row is read.
        titled = all("%" in self._table.titles[self._places[name]] for name in self._tenors)
        if titled or is_per_cent(rates) or self._options.unit == "pct":
            return 1
        if self._options.unit is None:
            raise FileError(f"{document.name}: its zero rates may be either; say --unit pct or --unit fraction")
        return 100

    def _cell(self, row: CellRow, name: str) -> str:
        cell = row.cells[self._places[name]] if name in self._places else ""
        return self._defaults.get(name, "") if cell.lower() in GAPS else cell

    def _fault(self, name: str, reason: str) -> _RowError:
        return _RowError(self._table.titles[self._places[name]] if name in self._places else name, reason)

    def _figure(self, row: CellRow, name: str) -> float | None:
        cell, (low, high) = self._cell(row, name), _FIGURES.get(name, _RATE_PCT)
        try:
            number = self._numbers(type(cell)(cell.removesuffix("%").rstrip()), high)
        except ValueError as error:
            raise self._fault(name, str(error)) from None
        if number is None:
            return None
        value = float(number) * (self._to_pct if name in self._tenors else 1)
        if not low <= value <= high:
            raise self._fault(name, f"{shown(cell)} is not from {low:g} to {high:g}")
        return value

    def _day(self, row: CellRow, name: str) -> date | None:
        try:
            day = self._dates(cell, name != "date") if (cell := self._cell(row, name)) else None
        except ValueError as error:
            raise self._fault(name, str(error)) from None
        if day and not FIRST_YEAR + 1 < day.year < LAST_YEAR:
            raise self._fault(name, f"{shown(cell)} is not in the years {FIRST_YEAR + 2} to {LAST_YEAR - 1}")
        return day and date_only(day)

    def _curve(self, row: CellRow) -> Curve:
        rates = {name: rate for name in self._tenors if (rate := self._figure(row, name)) is not None}
        if not rates and (flat := self._figure(row, "rate_pct")) is not None:
            rates = {"1Y": flat}
        if not rates:
            raise self._fault("rate_pct", "is missing; give it, zero rates under tenors such as 10Y, or gain_pct")
        compoundings: dict[str | None, Compounding] = {"continuous": "continuous", "semiannual": "semiannual"}
        return Curve.from_quotes(rates, compoundings.get(self._options.compounding, "annual"))

    def _gain(self, row: CellRow, day: date) -> float:
        if (given := self._figure(row, "gain_pct")) is not None:
            return given / 100
        coupon, maturity = self._figure(row, "coupon_pct"), self._day(row, "maturity")
        if coupon is None or maturity is None:
            raise self._fault("maturity" if coupon is not None else "coupon_pct", "is missing, and so is gain_pct")
        frequency, notice = self._figure(row, "frequency"), self._figure(row, "notice_months")
        until = self._day(row, "interest_only_until")
        series = _series(coupon, maturity, until, frequency or 4, 2 if notice is None else notice)
        period = series.flows.unpaid_claim(day.toordinal() - _DAYS_LATE) // 2
        if period >= len(series.pay_days) - 1 or series.flows.coupon_dates[period] > day:
            raise self._fault("date", f"{day} is no payment date before the maturity, {maturity}")
        return gain_before_costs(series, period, self._curve(row), self._spread)

    def observation(self, row: CellRow) -> ObservedPrepayment:
        if len(row.cells) > len(self._table.names):
            raise _RowError(None, f"has {len(row.cells)} cells, and the header {len(self._table.names)}")
        instrument, day, rate = self._cell(row, "instrument"), self._day(row, "date"), self._figure(row, "prepaid_pct")
        if not instrument or day is None or rate is None:
            raise self._fault("instrument" if not instrument else "prepaid_pct" if day else "date", "is missing")
        size, left, weight = (self._figure(row, name) for name in ("loan_size", "pool_factor_pct", "weight"))
        if weight is None and "weight" in self._places:
            raise self._fault("weight", "is missing")
        band, gain = self._cell(row, "band").upper(), self._gain(row, day)
        return ObservedPrepayment(
            row.number, instrument.upper(), band, day, rate / 100, gain, size, left and left / 100, weight or 1
        )


def _field(name: str, renamed: Mapping[str, str]) -> str:
    """Returns the field or tenor that a column gives, or "" if the column is not read."""
    name = renamed.get(name, _OTHER_NAMES.get(name, name))
    if name in _FIELDS:
        return name
    try:
        found = tenor(name.removesuffix("_pct")) or ""
        return found if found and tenor_years(found) else ""
    except ValueError:
        return ""


def read(document: InputDocument, debtor_spread: float) -> tuple[FileContents, list[ObservedPrepayment]] | None:
    """Returns the file's problems and notes and its observations, or None if it holds no table of prepayments."""
    renamed = {key(title): key(name) for title, name in document.options.mapping.columns.items()}
    table = document.header(lambda names: {"date", "prepaid_pct"} <= {_field(name, renamed) for name in names})
    if table is None:
        return None
    if len(table.rows) > MOST_ROWS:
        raise FileError(f"{document.name} has more than {MOST_ROWS:,} rows")
    fields, contents, found = [_field(name, renamed) for name in table.names], FileContents(document, "table"), []
    if unread := [title for title, name in zip(table.titles, fields, strict=True) if title and not name]:
        contents.note(f"Columns that are not read: {', '.join(unread[:20])}")
    reader = _PrepaymentTable(document, table, fields, debtor_spread)
    for row in reader.rows:
        try:
            found.append(reader.observation(row))
        except _RowError as fault:
            contents.problems.append(Problem(row.number, *fault.args))
    return contents, _by_pool(found, contents)


def _by_pool(rows: list[ObservedPrepayment], contents: FileContents) -> list[ObservedPrepayment]:
    """Returns the rows sorted by pool and date, without duplicates.

    If a series has several loan sizes on one date and names no bands, each loan size is its own band.
    """
    sizes: dict[tuple[str, date], set[float | None]] = {}
    for row in rows:
        sizes.setdefault((row.instrument, row.day), set()).add(row.loan_size)
    split = {instrument for (instrument, _), found in sizes.items() if len(found) > 1}
    kept: dict[tuple[str, str, date], ObservedPrepayment] = {}
    for row in rows:
        row = row._replace(band=str(row.loan_size)) if row.instrument in split and not row.band else row
        first = kept.setdefault((row.instrument, row.band, row.day), row)
        if first[1:] != row[1:]:
            contents.problems.append(Problem(row.line, None, f"line {first.line} has the same series, band and date"))
    return [kept[place] for place in sorted(kept)]


def observations(
    rows: Sequence[ObservedPrepayment], start: Prepayment, debtors: Mapping[str, tuple[LoanSizeBand, ...]]
) -> Observations:
    """Returns the rows as arrays for the fit. The rows must be in the order that `read` gives."""
    earlier, mixes = [], []
    for place, row in enumerate(rows):
        is_next = place and rows[place - 1][1:3] == row[1:3] and row.pool_factor is None
        earlier.append(place - 1 if is_next else -1)
        bands = (
            (LoanSizeBand(1, row.loan_size),) if row.loan_size else debtors.get(row.instrument, ILLUSTRATIVE_DEBTORS)
        )
        mixes.append(grouped(bands, start.groups))
    shares, sizes = np.array(mixes).transpose(1, 2, 0)
    rates, gains, left, weights = np.array([(row.rate, row.gain, row.pool_factor or 1, row.weight) for row in rows]).T
    return Observations(rates, gains, shares, sizes, np.array(earlier), left, weights)
