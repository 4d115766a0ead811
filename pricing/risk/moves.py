"""Scenarios: a change in every factor. Rates move by differences, everything else by ratios."""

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
    """By series, a row for each scenario and a column for each factor. A series that is left out does not move."""

    size: int
    of: dict[str, Floats]

    def only(self, is_kept: Callable[[str], bool]) -> "Moves":
        return Moves(self.size, {name: changes for name, changes in self.of.items() if is_kept(name)})

    def of_group(self, group: str) -> "Moves":
        return self.only(lambda name: group_of(name) == group)

    def rows(self, start: int, end: int) -> "Moves":
        return Moves(end - start, {name: changes[start:end] for name, changes in self.of.items()})

    def ratio(self, series: str) -> Floats:
        """The relative change of a series that is no curve."""
        return self.of[series][:, 0] if series in self.of else np.zeros(self.size)

    def pegged_to(self, currency: str) -> "Moves":
        """With the base currency fixed to `currency`, against which the others keep their changes."""
        peg = np.maximum(1 + self.ratio(f"fx/{currency}")[:, None], 1e-12)
        rebased = {name: (1 + changes) / peg - 1 for name, changes in self.of_group("currencies").of.items()}
        return Moves(self.size, self.of | rebased)


def changes(series: QuoteSeries, starts: Ints, ends: Ints, tenor_years: Floats | None) -> Floats:
    """A curve's are taken where both days quote it, so a tenor that comes or goes is no change."""
    before, after = series.on(starts), series.on(ends)
    if tenor_years is None:
        return np.expm1(after - before)
    years = np.array(series.years)
    moved = interpolated(after, years, years, np.nan) - interpolated(before, years, years, np.nan)
    apart = np.isnan(moved).all(axis=1)
    moved[apart] = interpolated(after[apart], years, years) - interpolated(before[apart], years, years)
    return interpolated(moved, years, tenor_years)
