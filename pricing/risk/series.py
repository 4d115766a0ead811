"""Joins loaded history with the journal's own quotes into one series for each curve, rate or price."""

from collections.abc import Iterator
from datetime import date
from functools import lru_cache, reduce
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import orjson
from numpy.lib.stride_tricks import sliding_window_view

from kronevagt.models.events.history import HistoryTable
from kronevagt.models.fields import tenor_years
from kronevagt.pricing.basics.crosses import CROSSES
from kronevagt.pricing.rates.curves import Floats, Ints, to_annual
from kronevagt.pricing.risk.snapshot import GOLD, HistoryTexts

# A tick is suspect if it jumps by more than _LEAST_JUMP and by more than _TIMES_USUAL usual moves, and the next quote
# returns to within _RETURNS_TO of the jump from the quote before.
_LEAST_JUMP = {"curve": 0.005, "fx": 0.04, "price": 0.10}
_TIMES_USUAL, _RETURNS_TO = 8, 0.25
_NEIGHBOURS = 10  # The usual move is the median of this many moves on each side.

_Key = tuple[str, str]  # The kind, and the curve, pair or instrument.


class QuoteSeries(NamedTuple):
    """Quotes by day. A curve has a column of annual zero rates for each of `years`, with NaN where unquoted.

    An exchange rate or price has one column, the logarithm of its level.
    """

    days: Ints
    values: Floats
    years: tuple[float, ...] = (0.0,)

    def part(self, kept: np.ndarray) -> "QuoteSeries":
        return QuoteSeries(self.days[kept], self.values[kept], self.years)

    def on(self, days: Ints) -> Floats:
        """Returns the latest row on or before each of `days`."""
        return self.values[np.searchsorted(self.days, days, "right") - 1]


class Tick(NamedTuple):
    name: str
    day: int
    value: float  # As quoted: a rate in per cent, an exchange rate or a price.


EMPTY = QuoteSeries(np.empty(0, np.int64), np.empty((0, 1)))


def joined(parts: list[QuoteSeries]) -> QuoteSeries:
    """Returns the parts as one series. If several parts have the same day, the last part's row is used."""
    if not parts:
        return EMPTY
    years = sorted({year for part in parts for year in part.years})
    days = np.unique(np.concatenate([part.days for part in parts]))
    values = np.full((len(days), len(years)), np.nan)
    for part in parts:
        rows = np.searchsorted(days, part.days)
        values[rows] = np.nan
        values[np.ix_(rows, np.searchsorted(years, part.years))] = part.values
    return QuoteSeries(days, values, tuple(years))


def _levels(key: _Key, days: Ints, levels: Floats) -> tuple[_Key, QuoteSeries]:
    """Returns the key and series of log levels. A pair is keyed alphabetically, so USDEUR and EURUSD are one series."""
    kind, name = key
    is_inverted = kind == "fx" and name[3:] < name[:3]
    series = QuoteSeries(days, np.log(levels)[:, None] * (-1 if is_inverted else 1))
    return (kind, name[3:] + name[:3] if is_inverted else name), series.part(~np.isnan(levels))


@lru_cache(maxsize=2_048)
def _read_loaded(text: str) -> tuple[bool, list[tuple[_Key, QuoteSeries]]]:
    table = HistoryTable.model_validate_json(text)
    days, values = np.array([day.toordinal() for day in table.rows]), np.array(list(table.rows.values()), np.float64)
    if not table.curve:
        return table.replace, [
            _levels((table.kind, name), days, values[:, at]) for at, name in enumerate(table.columns)
        ]
    with np.errstate(invalid="ignore"):
        rates = np.vectorize(to_annual)(values / 100, table.compounding)
    series = QuoteSeries(days, rates, tuple(map(tenor_years, table.columns)))
    return table.replace, [(("curve", table.curve), series.part(np.isfinite(values).sum(axis=1) > 0))]


@lru_cache(maxsize=2_048)
def _read_recorded(text: str) -> list[tuple[_Key, QuoteSeries]]:
    grouped: dict[tuple[_Key, tuple[str, ...]], dict[int, object]] = {}
    for kind, name, day, value in orjson.loads(text):
        tenors, value = value if kind == "curve" else ((), value)
        grouped.setdefault(((kind, name), tuple(tenors)), {})[day] = value
    parts = []
    for (key, tenors), rows in grouped.items():
        days, values = np.array(list(rows)), np.array(list(rows.values()), np.float64)
        parts.append(
            (key, QuoteSeries(days, values, tuple(map(tenor_years, tenors)))) if tenors else _levels(key, days, values)
        )
    return parts


def _suspects(values: Floats, least_jump: float) -> Ints:
    """Returns the indices of the suspect ticks in `values`, which holds no NaN."""
    moves = np.diff(values)
    jumps = np.minimum(np.abs(moves[:-1]), np.abs(moves[1:]))
    found = np.flatnonzero((jumps > least_jump) & (np.abs(moves[:-1] + moves[1:]) < _RETURNS_TO * jumps))
    if not len(found) or len(moves) < _NEIGHBOURS:
        return found[:0]
    around = sliding_window_view(np.pad(np.abs(moves), _NEIGHBOURS, constant_values=np.nan), 2 * _NEIGHBOURS + 2)
    usual: Floats = np.nanmedian(around[found], axis=1)
    return found[jumps[found] > _TIMES_USUAL * usual] + 1


class QuoteHistory:
    """The market's history from day `first` to day `last`."""

    def __init__(self, texts: HistoryTexts, first: int, last: int, drops_suspects: bool = True) -> None:
        self._first, self._last, self._drops_suspects = first, last, drops_suspects
        self._parts: dict[_Key, list[QuoteSeries]] = {}
        self._joined: dict[_Key, tuple[QuoteSeries, list[Tick]]] = {}
        for replaces, parts in map(_read_loaded, texts.loaded):
            for key, part in parts:
                self._parts[key] = [part] if replaces else [*self._parts.get(key, ()), part]
        for known in self._parts.values():
            known.sort(key=lambda part: len(part.years))  # So that a whole curve overrides a single yield.
        for text in texts.recorded:
            for key, part in _read_recorded(text):
                self._parts.setdefault(key, []).append(part)

    def curve_names(self) -> list[str]:
        return sorted(name for kind, name in self._parts if kind == "curve")

    def series(self, name: str, base_currency: str) -> tuple[QuoteSeries, list[Tick]]:
        """Returns a series, such as `curve/EUR`, `fx/USD` or `gold`, and its suspect ticks."""
        kind, _, subject = name.partition("/")
        if name == GOLD:
            return self._rate("XAU", "USD")
        return self._rate(subject, base_currency) if kind == "fx" else self._quoted((kind, subject))

    def _quoted(self, key: _Key) -> tuple[QuoteSeries, list[Tick]]:
        if key not in self._joined:
            series = joined(self._parts.get(key, []))
            series = series.part((self._first <= series.days) & (series.days <= self._last))
            ticks = list(_ticks(key, series))
            if self._drops_suspects:
                series = series.part(~np.isin(series.days, [tick.day for tick in ticks]))
            self._joined[key] = series, ticks
        return self._joined[key]

    def _rate(self, currency: str, base: str) -> tuple[QuoteSeries, list[Tick]]:
        """Returns an exchange rate's history. Each day's rate is crossed as a live one is, from that day's quotes."""
        found: list[QuoteSeries] = []
        ticks: list[Tick] = []
        for through in CROSSES:
            path = (currency, *through, base)
            steps = list(pairwise(path))
            keys = [("fx", "".join(sorted(step))) for step in steps]
            if len(set(path)) < len(path) or not all(key in self._parts for key in keys):
                continue
            legs = [self._quoted(key) for key in keys]
            days = reduce(np.intersect1d, (leg.days for leg, _ in legs))
            signs = [1 if one < other else -1 for one, other in steps]
            found.append(
                QuoteSeries(days, np.sum([leg.on(days) * sign for (leg, _), sign in zip(legs, signs, strict=True)], 0))
            )
            ticks += [tick for _, suspects in legs for tick in suspects]
        return joined(found[::-1]), ticks


def _ticks(key: _Key, series: QuoteSeries) -> Iterator[Tick]:
    kind, name = key
    for years, column in zip(series.years, series.values.T, strict=True):
        quoted = np.flatnonzero(~np.isnan(column))
        for place in quoted[_suspects(column[quoted], _LEAST_JUMP[kind])]:
            day, value = int(series.days[place]), float(column[place])
            if kind == "curve":
                yield Tick(f"{name} {years:.3g}Y", day, value * 100)
            elif kind == "fx" and value < 0:  # Show the pair in the direction whose rate is above 1.
                yield Tick(name[3:] + name[:3], day, float(np.exp(-value)))
            else:
                yield Tick(name, day, float(np.exp(value)))


def iso(day: int | np.integer) -> str:
    return date.fromordinal(int(day)).isoformat()
