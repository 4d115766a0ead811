"""The figures of `report performance`, calculated from one portfolio's daily returns."""

from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from datetime import date
from itertools import groupby, pairwise
from typing import Any, NamedTuple

import numpy as np

from kronevagt.history.daily.records import Day
from kronevagt.pricing.basics.calendars import is_business_day
from kronevagt.pricing.rates.curves import DAYS_A_YEAR, Curve, Floats
from kronevagt.pricing.returns import statistics
from kronevagt.pricing.returns.index import ReturnIndex, returns_between
from kronevagt.pricing.returns.parts import PARTS, Parts
from kronevagt.reports.framework.definition import Data
from kronevagt.reports.performance.return_series import PortfolioReturns, Series

# Zero-coupon bonds of constant maturity, in years. Excess returns are measured over the first.
ZEROS = {"3M": 0.25, "1Y": 1, "2Y": 2, "3Y": 3, "5Y": 5, "7Y": 7, "10Y": 10}
_PAIRS = (("portfolio", "tactical"), ("portfolio", "strategic"), ("tactical", "strategic"))


class Closes(NamedTuple):
    """The closes of the period, the opening one first."""

    dates: list[date]
    is_quoted: list[bool]
    curves: list[dict[str, Curve]]

    def add(self, day: Day) -> None:
        self.dates.append(day.date)
        self.is_quoted.append(day.is_quoted)
        self.curves.append(day.close.curves)


class Sample(NamedTuple):
    """The closes between which returns are observed, and how many observations make a year.

    A day with no quotes is left out, since counting it as an unchanged market would understate volatility.
    """

    closes: list[int]
    a_year: float

    @classmethod
    def of(cls, calendar: Closes, returns: Sequence[float | None]) -> "Sample":
        days = [number for number, each in enumerate(returns, 1) if each is not None]
        closes = [number for number in days if calendar.is_quoted[number]]
        observed = (number for number in days if closes and number <= closes[-1])
        weekdays = sum(is_business_day(None, calendar.dates[number].toordinal()) for number in observed)
        return cls([0, *closes], statistics.WEEKDAYS_A_YEAR * len(closes) / max(weekdays, 1))

    def returns(self, levels: Sequence[float]) -> Floats:
        return returns_between(levels, self.closes)


def _pct(fraction: float | None) -> float | None:
    return None if fraction is None else float(fraction) * 100


def _less(own: float | None, other: float | None) -> float | None:
    return None if own is None or other is None else own - other


def _compared(portfolio: PortfolioReturns) -> dict[str, Series]:
    """Returns the series of the portfolio and of its two benchmarks, or nothing if no day was compared."""
    if portfolio.compared.total is None:
        return {}
    return {
        "portfolio": portfolio.compared,
        "strategic": portfolio.tiers["strategic"],
        "tactical": portfolio.tiers["tactical"],
    }


def _side_by_side(portfolio: PortfolioReturns, figure: Callable[[Series], float | None]) -> Data:
    row: Data = {"return_pct": None if portfolio.own.total is None else _pct(figure(portfolio.own))}
    if compared := _compared(portfolio):
        own, strategic, tactical = (_pct(figure(series)) for series in compared.values())
        row |= {"compared_pct": own, "strategic_pct": strategic, "tactical_pct": tactical}
        row["performance_pct"] = _less(own, tactical)
    return row


def summary(portfolio: PortfolioReturns, calendar: Closes) -> Data:
    own, (opening, *_), closing = portfolio.own, portfolio.values, portfolio.values[-1]
    sample, flows = Sample.of(calendar, own.returns), sum(portfolio.flows)
    gain, days = _less(_less(closing, opening), flows), sum(each is not None for each in own.returns)
    is_annual = days >= DAYS_A_YEAR and 0 < own.levels[-1] < np.inf
    amounts = {"opening_value": opening, "flows": flows, "gain": gain, "closing_value": closing}
    return {
        "portfolio": portfolio.path,
        "currency": portfolio.currency,
        "benchmark": portfolio.benchmark and portfolio.benchmark.id,
        **{key: amount and round(amount, 2) for key, amount in amounts.items()},
        **_side_by_side(portfolio, lambda series: series.total),
        "annual_return_pct": _pct(own.levels[-1] ** (DAYS_A_YEAR / days) - 1) if is_annual else None,
        "volatility_pct": _pct(statistics.volatility(sample.returns(own.levels), sample.a_year)),
        "observations": len(sample.closes) - 1,
        "unexplained_pct": _pct(_less(own.total, float(own.linked[-1].sum()))),
    }


def parts(portfolio: PortfolioReturns, calendar: Closes) -> Iterator[Data]:
    compared = _compared(portfolio)
    if compared:
        closes = Sample.of(calendar, portfolio.compared.returns).closes
        excess = compared["portfolio"].parts_between(closes) - compared["tactical"].parts_between(closes)
    for column, part in enumerate(PARTS):
        row = {"part": part, "gain": round(float(portfolio.gains[column]), 2)}
        row |= _side_by_side(portfolio, lambda series: series.linked[-1][column])  # noqa: B023
        yield row | (statistics.significance(excess[:, column])._asdict() if compared else {})


def comparisons(portfolio: PortfolioReturns, calendar: Closes) -> Iterator[Data]:
    compared, sample = _compared(portfolio), Sample.of(calendar, portfolio.compared.returns)
    for name, against in _PAIRS if compared else ():
        own, other = (sample.returns(compared[each].levels) for each in (name, against))
        beta, tracking_error, ratio, significance = statistics.relative(own, other, sample.a_year)
        yield {
            "of": name,
            "against": against,
            "performance_pct": _pct(_less(compared[name].total, compared[against].total)),
            "volatility_pct": _pct(statistics.volatility(own, sample.a_year)),
            "benchmark_volatility_pct": _pct(statistics.volatility(other, sample.a_year)),
            "beta": beta,
            "tracking_error_pct": _pct(tracking_error),
            "information_ratio": ratio,
            **significance._asdict(),
            "observations": len(own),
        }


def split(
    portfolio: PortfolioReturns, key: str, name_of: Callable[[Any], Hashable], order: Callable[[Any], Any]
) -> list[Data]:
    """Returns each group's contribution to the return and to the performance."""

    def summed(series: ReturnIndex) -> dict[Hashable, Floats]:
        sums: dict[Hashable, Floats] = {}
        for group, contribution in series.groups.items():
            sums[name_of(group)] = sums.get(name_of(group), 0) + contribution
        return sums

    compared = _compared(portfolio)
    sums = {id(series): summed(series) for series in (portfolio.own, *compared.values())}
    rows = []
    for name in sorted({name for each in sums.values() for name in each}, key=order):

        def own(series: Series, name: Hashable = name) -> Floats:
            return sums[id(series)].get(name, np.zeros(len(PARTS)))

        row = {key: name, **_side_by_side(portfolio, lambda series: float(own(series).sum()))}
        row["parts_pct"] = _named(own(portfolio.own))
        if compared:
            row["performance_parts_pct"] = _named(own(compared["portfolio"]) - own(compared["tactical"]))
        rows.append(row)
    return rows


def _named(contributions: Floats) -> Mapping[str, float]:
    return Parts._make((contributions * 100).tolist())._asdict()


def days(portfolio: PortfolioReturns, calendar: Closes) -> Iterator[Data]:
    """Yields a row for each close, starting with the opening one."""
    own, timing = portfolio.own, PARTS.index("timing")
    timings = own.parts_between(range(len(calendar.dates)))[:, timing]
    for number, (day, value) in enumerate(zip(calendar.dates, portfolio.values, strict=True)):
        row: Data = {"date": day.isoformat(), "value": value and round(value, 2), "index": own.levels[number] * 100}
        row["flows"] = round(portfolio.flows[number - 1], 2) if number else None
        row |= _side_by_side(portfolio, lambda series: series.returns[number - 1] if number else None)  # noqa: B023
        row["timing_pct"] = None if row["return_pct"] is None else _pct(timings[number - 1])
        if compared := _compared(portfolio):
            level, strategic, tactical = (series.levels[number] * 100 for series in compared.values())
            row |= {"strategic_index": strategic, "tactical_index": tactical}
            row["relative_index"] = level / tactical * 100 if tactical else None
        yield row


def months(portfolio: PortfolioReturns, calendar: Closes) -> Iterator[Data]:
    by_month = groupby(range(1, len(calendar.dates)), lambda number: calendar.dates[number].isoformat()[:7])
    for month, numbers in by_month:
        first, *_ = own = list(numbers)

        def figure(series: Series, first: int = first - 1, last: int = own[-1]) -> float | None:
            is_measured = any(each is not None for each in series.returns[first:last])
            return float(returns_between(series.levels, (first, last))[0]) if is_measured else None

        yield {"month": month, **_side_by_side(portfolio, figure)}


def _zeros(calendar: Closes, curve: str, returns: Sequence[float | None]) -> tuple[Floats, Floats] | None:
    """Returns the ZEROS' return indices and mean durations over the days that have a return.

    Returns None if the curve is missing on any of those days.
    """
    growth, durations, years = np.ones((len(calendar.dates), len(ZEROS))), [], np.array(list(ZEROS.values()))
    for number, (before, after) in enumerate(pairwise(calendar.curves), 1):
        if returns[number - 1] is not None:
            if curve not in before:
                return None
            growth[number], duration = statistics.rolled_zeros(before[curve], after[curve], years)
            durations.append(duration)
    return (np.cumprod(growth, axis=0, dtype=np.float64), np.mean(durations, axis=0)) if durations else None


def excess_returns(portfolio: PortfolioReturns, calendar: Closes, currencies: Sequence[str]) -> Iterator[Data]:
    """Yields what each duration earned above three-month investments, and the volatility of that excess."""
    held = _compared(portfolio) or {"portfolio": portfolio.own}
    returns = held["portfolio"].returns
    sample = Sample.of(calendar, returns)
    for currency in sorted({portfolio.currency, *currencies}):
        if not (zeros := _zeros(calendar, currency, returns)):
            continue
        investments = list(zip(ZEROS, zeros[0].T.tolist(), zeros[1].tolist(), strict=True))
        if currency == portfolio.currency:
            investments += [(name, series.levels, float(np.mean(series.durations))) for name, series in held.items()]
        _, short, short_duration = investments[0]
        for name, levels, duration in investments:
            excess = sample.returns(levels) - sample.returns(short)
            yield {
                "currency": currency,
                "investment": name,
                "duration": duration,
                "excess_duration": duration - short_duration,
                "return_pct": _pct(levels[-1] - 1),
                "excess_return_pct": _pct(levels[-1] - short[-1]),
                "volatility_pct": _pct(statistics.volatility(excess, sample.a_year)),
            }
