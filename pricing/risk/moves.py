"""Scenarios as changes in risk factors. Zero rates change by differences, and everything else by relative changes."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from kronevagt.pricing.rates.curves import Floats, Ints, interpolated
from kronevagt.pricing.risk.series import QuoteSeries
from kronevagt.pricing.risk.snapshot import GOLD

GROUPS = ("interest_rates", "currencies", "gold", "equities")


def group_of(series: str) -> str:
    return {"curve": "interest_rates", "fx": "currencies", GOLD: "gold", "price": "equities"}[series.partition("/")[0]]


class Moves(NamedTuple):
    """`size` scenarios. `of` maps a series to its changes by scenario and factor; a series left out does not move."""

    size: int
    of: dict[str, Floats]

    def only(self, is_kept: Callable[[str], bool]) -> "Moves":
        return Moves(self.size, {name: changes for name, changes in self.of.items() if is_kept(name)})

    def of_group(self, group: str) -> "Moves":
        return self.only(lambda name: group_of(name) == group)

    def rows(self, start: int, end: int) -> "Moves":
        return Moves(end - start, {name: changes[start:end] for name, changes in self.of.items()})

    def ratio(self, series: str) -> Floats:
        """Returns the relative change of an exchange rate or price in each scenario: 0.01 is a rise of 1 %."""
        return self.of[series][:, 0] if series in self.of else np.zeros(self.size)

    def pegged_to(self, currency: str) -> "Moves":
        """Returns the scenarios with the base currency fixed to `currency`. Other currencies move against that one."""
        peg = np.maximum(1 + self.ratio(f"fx/{currency}")[:, None], 1e-12)
        rebased = {name: (1 + changes) / peg - 1 for name, changes in self.of_group("currencies").of.items()}
        return Moves(self.size, self.of | rebased)


def changes(series: QuoteSeries, starts: Ints, ends: Ints, tenor_years: Floats | None) -> Floats:
    """Returns the series' change from each of `starts` to each of `ends`, for a curve at `tenor_years`.

    A curve's change is measured over the range of tenors that both days quote, so a tenor that appears or disappears
    causes no change.
    """
    before, after = series.on(starts), series.on(ends)
    if tenor_years is None:
        return np.expm1(after - before)
    years = np.array(series.years)
    moved = interpolated(after, years, years, np.nan) - interpolated(before, years, years, np.nan)
    apart = np.isnan(moved).all(axis=1)
    moved[apart] = interpolated(after[apart], years, years) - interpolated(before[apart], years, years)
    return interpolated(moved, years, tenor_years)
