"""Zero curves. Rates compound annually, are linear between tenors and flat outside them, and time is ACT/365F."""

import math
from collections.abc import Mapping
from itertools import pairwise
from typing import Self

import numpy as np
from numpy.typing import NDArray

from kronevagt.models.fields import Compounding, tenor_years

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]

DAYS_A_YEAR = 365
LOWEST_RATE = -0.99  # No scenario takes a rate below -99 %.
LEAST_GROWTH = 0.01  # The same floor, on 1 plus the rate.


def to_annual(rate: float, compounding: Compounding) -> float:
    if compounding == "continuous":
        return math.expm1(rate)
    return (1 + rate / 2) ** 2 - 1 if compounding == "semiannual" else rate


def interpolated(values: Floats, years: Floats, at: Floats, outside: float | None = None) -> Floats:
    """Returns each row of `values`, given at the tenors `years`, linearly interpolated at the times `at`.

    NaN marks a tenor that a row lacks. Beyond a row's first and last tenor the result is flat, or `outside` if that is
    given. A row with no tenors stays NaN.
    """
    result = np.full((len(values), len(at)), np.nan)
    has = ~np.isnan(values)
    edges = [0, *(np.flatnonzero((has[1:] != has[:-1]).any(axis=1)) + 1).tolist(), len(values)]
    for start, end in pairwise(edges):
        if end > start and (known := has[start]).any():
            place = np.interp(at, years[known], np.arange(known.sum()))
            lower, upper = np.floor(place).astype(np.int64), np.ceil(place).astype(np.int64)
            rows = values[start:end, known]
            result[start:end] = rows[:, lower] + (rows[:, upper] - rows[:, lower]) * (place - lower)
            if outside is not None:
                result[start:end, (at < years[known][0]) | (at > years[known][-1])] = outside
    return result


class Curve:
    """Zero rates by tenor. `rates` are fractions: 0.025 is 2.5 %."""

    __slots__ = ("rates", "tenors", "years")

    def __init__(self, tenors: list[str], rates: list[float]) -> None:
        self.tenors = tenors
        self.years: Floats = np.array([tenor_years(tenor) for tenor in tenors])
        self.rates: Floats = np.array(rates)

    @classmethod
    def from_quotes(cls, zero_pct: Mapping[str, float], compounding: Compounding = "annual") -> Self:
        tenors = sorted(zero_pct, key=tenor_years)
        return cls(tenors, [to_annual(zero_pct[tenor] / 100, compounding) for tenor in tenors])

    def shifted(self, shift: float) -> "Curve":
        """Returns the curve with every zero rate moved by `shift`, a fraction: 0.0001 is one basis point."""
        moved = Curve([], [])
        moved.tenors, moved.years, moved.rates = self.tenors, self.years, self.rates + shift
        return moved

    def factors(self, days: Ints | Floats) -> tuple[Floats, Floats]:
        """Returns the discount factor and the krone duration of one unit due in each of `days`.

        The discount factor is (1 + z)^-t. The krone duration, the first-order loss if z rises by one percentage point,
        is the discount factor x t / (1 + z) / 100.
        """
        years = days / DAYS_A_YEAR
        growth = 1 + np.interp(years, self.years, self.rates)
        value = np.exp(-years * np.log(growth))
        return value, value * years / growth / 100

    def forward(self, start_years: float, end_years: float) -> float:
        """Returns the annually compounded forward rate between two times, as a fraction."""
        short, long = np.log1p(np.interp((start_years, end_years), self.years, self.rates))
        return math.expm1((long * end_years - short * start_years) / (end_years - start_years))

    def split_by_tenor(self, days: Ints, durations: Floats) -> Floats:
        """Returns key-rate durations: each payment's duration is split linearly between the two nearest tenors.

        With tenors 2Y and 5Y, a payment in three years puts 2/3 of its duration on 2Y and 1/3 on 5Y.
        """
        count = len(self.years)
        place = np.interp(days / DAYS_A_YEAR, self.years, np.arange(count, dtype=np.float64))
        lower = place.astype(np.int64)
        upper_share = durations * (place - lower)
        shares = np.bincount(lower, durations - upper_share, count + 1) + np.bincount(lower + 1, upper_share, count + 1)
        return shares[:count].astype(np.float64)
