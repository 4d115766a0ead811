"""The daily returns of portfolios and of their benchmarks."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from functools import cache

import numpy as np

from kronevagt.book.postings import PositionKey
from kronevagt.history.daily.gaps import Gaps
from kronevagt.history.daily.records import TIERS, Day, DayClose, Gains, Held
from kronevagt.models.events.benchmarks import Benchmark
from kronevagt.models.fields import is_within
from kronevagt.pricing.returns.index import LEAST_CAPITAL, ReturnIndex, daily_return
from kronevagt.pricing.returns.parts import PARTS
from kronevagt.reports.performance.gaps import REMARK
from kronevagt.reports.readmodel.benchmarks import BenchmarksView

WHOLE_BOOK = "(whole book)"
Grouper = Callable[[PositionKey], Hashable]
MOST_GEARING = 100  # Long plus short holdings over capital. A return at a higher gearing gets a warning.


def benchmarks_between(benchmarks: BenchmarksView, first: int, last: int) -> dict[str, Benchmark]:
    """Returns the last benchmark that each portfolio had between two ordinal days."""
    return {each.portfolio: each for day in range(first, last + 1) for each in benchmarks.on(day)}


class Series(ReturnIndex):
    """A return index that also keeps the modified duration at the start of each day."""

    def __init__(self) -> None:
        super().__init__()
        self.durations: list[float] = []

    def add_day(
        self, held: Sequence[Held], values: tuple[float, float, float], gains: Gains, by: Grouper | None
    ) -> None:
        self.add(*values, gains.parts, list(map(by, gains.positions)) if by else ())
        if self.returns[-1] is not None:
            self.durations.append(sum(each.duration for each in held) / sum(each.value for each in held) * 100)


class PortfolioReturns:
    """The returns of a portfolio, or of the whole book if `path` is None.

    Amounts are in `currency`, and are None on days when that currency has no rate.
    """

    def __init__(self, path: str | None, currency: str, benchmark: Benchmark | None) -> None:
        self.path, self.name, self.currency, self.benchmark = path, path or WHOLE_BOOK, currency, benchmark
        self._is_own = cache(lambda portfolio: path is None or is_within(portfolio, path))
        self.own = Series()
        self.compared = Series()  # Only the days on which the benchmark has a return too.
        self.tiers = {tier: Series() for tier in TIERS} if benchmark else {}
        self.values: list[float | None] = []  # At each close, the opening one included.
        self.flows: list[float] = []
        self.gains = np.zeros(len(PARTS))
        self.is_geared = False  # Whether the gearing was above MOST_GEARING on some day.
        self.held: list[Held] = []  # At the latest close.
        self._rate: float | None = None
        self._remarks: list[tuple[str | None, list[str]]] = []  # On the benchmark, at each close.

    def add_close(self, close: DayClose) -> None:
        self.held = [held for held in close.held if self._is_own(held.position.portfolio)]
        self._rate = close.rates.get(self.currency)
        self._remarks.append(close.benchmark_remarks.get(self.name, (None, [])))
        value = sum(held.value for held in self.held)
        self.values.append(value / self._rate if self._rate else None if self.held else 0.0)

    def add_day(self, day: Day, by: Grouper | None) -> None:
        held, old_rate = self.held, self._rate
        self.add_close(day.close)
        rate, (opening, closing) = self._rate, self.values[-2:]
        flows = sum(flow.amount for flow in day.flows if self._is_own(flow.position.portfolio))
        self.flows.append(flows / rate if rate else 0.0)
        if not rate or opening is None or closing is None:
            for series in (self.own, *self._comparison()):
                series.stand()
            return
        old_rate = old_rate or rate  # Nothing was held.
        gains = day.gains.only([self._is_own(position.portfolio) for position in day.gains.positions]).converted(
            old_rate, rate
        )
        values = (opening, closing, self.flows[-1])
        self.gains += gains.parts.sum(axis=0)
        self.own.add_day(held, values, gains, by)
        if self.own.returns[-1] is not None:
            self.is_geared |= sum(abs(each.value) for each in held) > MOST_GEARING * opening * old_rate
        if not self.tiers or (self.path, TIERS[0]) not in day.benchmark_holdings or daily_return(*values) is None:
            for series in self._comparison():
                series.stand()
            return
        self.compared.add_day(held, values, gains, by)
        for tier, series in self.tiers.items():
            tier_day = day.benchmark_holdings[self.path, tier]
            gains = tier_day.gains.converted(old_rate, rate)
            began = sum(each.value for each in tier_day.held) / old_rate
            if abs(began - opening) > LEAST_CAPITAL and any(position.role == "deposit" for position in gains.positions):
                # As with a real deposit, a spread to the curve is gained or lost on the day of placing.
                deposit = next(row for row, position in enumerate(gains.positions) if position.role == "deposit")
                gains.parts[deposit, PARTS.index("timing")] += began - opening
                began = opening
            series.add_day(tier_day.held, (began, float(gains.carried.sum()), 0.0), gains, by)

    def _comparison(self) -> Iterator[Series]:
        return iter((self.compared, *self.tiers.values()) if self.tiers else ())

    def note_gaps(self, gaps: Gaps, opened: int) -> None:
        """Records the days with holdings but no return, with no benchmark return, or with a remark on the benchmark."""
        for number, day_return in enumerate(self.own.returns):
            value, day = self.values[number], opened + number + 1
            if day_return is None and (value is None or value <= -LEAST_CAPITAL):
                gaps.days["return", self.name].add(day)
            elif day_return is not None and self.benchmark and self.compared.returns[number] is None:
                why = self._remarks[number][0] or "Not in force"
                gaps.days["benchmark", f"{self.benchmark.id}{REMARK}{why}"].add(day)
            elif day_return is not None and self.benchmark:
                for note in self._remarks[number][1]:
                    gaps.days["composition", f"{self.benchmark.id}{REMARK}{note}"].add(day)
