"""A book's days over a period."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from datetime import date
from functools import cached_property
from typing import NamedTuple

from kronevagt.book.positions.holdings import Holdings
from kronevagt.book.trades.book import Book
from kronevagt.history.daily.book import NO_MARKET_DATA, BenchmarksOn, DailyBook, is_quoted
from kronevagt.history.daily.gaps import Gaps
from kronevagt.history.daily.market_data import DailyMarketData, MarketDataLog
from kronevagt.history.daily.records import Day, DayClose


class Asked(NamedTuple):
    """What a report wants of a history. With no `first`, it opens at the first close that has any holding."""

    first: date | None = None
    last: date | None = None
    benchmarks_on: BenchmarksOn | None = None
    measured_in: str | None = None

    def last_day(self, today: int) -> int:
        return min(self.last.toordinal(), today) if self.last else today

    def opening_day(self, begins: int, today: int) -> int:
        return min(max(self.first.toordinal(), begins) - 1 if self.first else begins, self.last_day(today))


class DailyHistory:
    """The days of the book `final`, which can be iterated once."""

    def __init__(
        self, final: Book, asked: Asked, opening: DayClose, days: Iterator[Day], holdings: Callable[[], Holdings]
    ) -> None:
        self.currency, self.reference = final.holdings.settings.base_currency, final.market.reference
        self.last = date.fromordinal(asked.last_day(final.holdings.today))
        self.gaps = Gaps(asked.benchmarks_on is not None, asked.measured_in)
        self._days, self._holdings, self.close = days, holdings, opening
        self.gaps.add(opening.gaps)
        while not asked.first and not self.close.held and self.close.date < self.last:
            next(self.days())
        self.opening = self.close

    def days(self) -> Iterator[Day]:
        for day in self._days:
            self.close = day.close
            self.gaps.add(day.close.gaps)
            yield day

    @cached_property
    def holdings(self) -> Holdings:
        """The holdings at the last close. Read it after `days`."""
        return self._holdings()


class Plan(NamedTuple):
    """The market data and the trades of each day. Whatever is dated after the book's own day counts on that day."""

    market_data: Mapping[int, DailyMarketData]
    trades: Mapping[int, list[str]]

    @classmethod
    def of(cls, final: Book, published: MarketDataLog, trade_ids: Iterable[str]) -> "Plan":
        today, trades = final.holdings.today, defaultdict[int, list[str]](list)
        for trade_id in final.in_order(name for name in trade_ids if final.trades[name].booked):
            trades[min(final.trades[trade_id].trade_day, today)].append(trade_id)
        return cls(published.by_day(final.holdings.zone, today), trades)

    def begins(self, today: int) -> int:
        """Returns the first day by which there is both a trade and a quote."""
        quoted = (day for day, market_data in self.market_data.items() if is_quoted(market_data))
        return max(min(self.trades, default=today), next(quoted, 0))

    def opened(self, final: Book, day: int, benchmarks_on: BenchmarksOn | None) -> DailyBook:
        market_data = (own for its_day, own in self.market_data.items() if its_day <= day)
        trade_ids = (name for its_day, names in self.trades.items() if its_day <= day for name in names)
        return DailyBook.opened(final, day, market_data, trade_ids, benchmarks_on)

    def days(self, daily: DailyBook, last: int) -> Iterator[Day]:
        for day in range(daily.holdings.today + 1, last + 1):
            yield daily.next_day(self.market_data.get(day, NO_MARKET_DATA), self.trades.get(day, ()))


def rebuilt(final: Book, published: MarketDataLog, asked: Asked) -> DailyHistory:
    """Returns the history from all of the book's trades and all market data."""
    plan, today = Plan.of(final, published, final.trades), final.holdings.today
    daily = plan.opened(final, asked.opening_day(plan.begins(today), today), asked.benchmarks_on)
    return DailyHistory(final, asked, daily.close, plan.days(daily, asked.last_day(today)), lambda: daily.holdings)
