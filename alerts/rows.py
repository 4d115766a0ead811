"""A book's limits, laid over its totals."""

from array import array
from collections.abc import Sequence

import numpy as np

from kronevagt.alerts.bounds import Bounds, major
from kronevagt.book.groupings import Grouping
from kronevagt.book.holdings import BY_CURRENCY
from kronevagt.book.sheets import floats
from kronevagt.book.totals import Row, Totals
from kronevagt.models.limits import Limit
from kronevagt.models.results import LimitRow


def grouping_of(limit: Limit) -> Grouping:
    return Grouping(limit.measure, limit.per, Grouping.conditions(limit.where), tuple(limit.named_keys()))


class LimitRows:
    def __init__(self, limits: Sequence[Limit], totals: Totals) -> None:
        self.limits, self.totals = limits, totals
        self._grouping_of = {limit.id: number for number, limit in enumerate(limits, len(BY_CURRENCY))}
        self._bounds: list[Bounds | None] = []
        self._low, self._high = array("d"), array("d")

    def _catch_up(self) -> None:
        for row in self.totals.rows[len(self._bounds) :]:
            number = row.grouping - len(BY_CURRENCY)
            bounds = Bounds.of(self.limits[number], row.key) if number >= 0 else None
            self._bounds.append(bounds)
            self._low.append(bounds.low if bounds else -np.inf)
            self._high.append(bounds.high if bounds else np.inf)

    def bounds(self, row: Row) -> Bounds | None:
        """None for a row that belongs to no limit."""
        if row.number >= len(self._bounds):
            self._catch_up()
        return self._bounds[row.number]

    def find(self, limit_id: str, key: str) -> Row | None:
        return self.totals.find(self._grouping_of.get(limit_id, -1), key)

    def is_breached(self, row: Row) -> bool:
        bounds = self.bounds(row)
        if bounds is None or bounds.low <= self.totals.values[row.number] <= bounds.high:
            return False
        return self.totals.exists(row)

    def breached(self) -> list[Row]:
        self._catch_up()
        values, rows = floats(self.totals.values), self.totals.rows
        outside = np.flatnonzero((values < floats(self._low)) | (values > floats(self._high)))
        return [rows[number] for number in outside.tolist() if self.totals.exists(rows[number])]

    def report(self) -> list[LimitRow]:
        shown = []
        for row in sorted(self.totals.rows, key=lambda row: (row.grouping, row.key)):
            bounds = self.bounds(row)
            if bounds and not bounds.is_unlimited and self.totals.exists(row):
                value = self.totals.values[row.number]
                shown.append(
                    LimitRow(
                        limit=bounds.limit.id,
                        key=row.key,
                        measure=bounds.limit.measure,
                        value=value / 100,
                        min=major(bounds.low),
                        max=major(bounds.high),
                        utilisation_pct=bounds.utilisation_pct(value),
                        headroom=major(bounds.headroom(value)),
                        status=bounds.status(value),
                    )
                )
        return shown
