"""Rebuilds a book one calendar day at a time, as if every quote and correction had arrived on time."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from datetime import UTC, date, datetime

import numpy as np

from kronevagt.book.market.changes import MarketChanges
from kronevagt.book.positions.holdings import BY_CURRENCY, Holdings
from kronevagt.book.postings import ONE, PositionKey, Posting
from kronevagt.book.products.table import ticket_of
from kronevagt.book.trades.book import Book
from kronevagt.history.daily.carrying import Carried
from kronevagt.history.daily.gaps import Gaps
from kronevagt.history.daily.market_data import DailyMarketData, MarketDataLog, RawEvent, catch_up, first_market, take
from kronevagt.history.daily.records import BenchmarkDay, Day, DayClose, ExternalFlow, Gains, Held
from kronevagt.models.errors import InvalidEvent, Missing
from kronevagt.models.products.outright import CashTrade
from kronevagt.models.products.roles import OWNED
from kronevagt.pricing.rates.curves import Floats
from kronevagt.pricing.returns.parts import PARTS, Parts

# Given a close, returns what each benchmark holds until the next close.
Benchmarks = Callable[[Holdings, DayClose], Mapping[Hashable, list[Posting]]]

_NET_CURRENCY = [grouping.measure for grouping in BY_CURRENCY].index("net_currency")
_NO_MARKET_DATA = DailyMarketData([], [])
_Row = tuple[PositionKey, Parts]


class DailyHistory:
    """The days of the book `final`. If `first` is None, the history opens at the first close that has any holding."""

    def __init__(
        self,
        final: Book,
        published: MarketDataLog,
        first: date | None = None,
        last: date | None = None,
        benchmark_holdings: Benchmarks | None = None,
        measured_in: str | None = None,
    ) -> None:
        settings, today = final.holdings.settings, final.holdings.today
        self.currency, self.gaps = settings.base_currency, Gaps(measured_in)
        self.last = date.fromordinal(min(last.toordinal(), today) if last else today)
        self._final, self._benchmark_day = final, benchmark_holdings
        self._market_data = published.by_day(final.holdings.zone, today)
        self._trades: defaultdict[int, list[str]] = defaultdict(list)
        for trade_id in final.in_order(name for name, versions in final.trades.items() if versions.booked):
            self._trades[min(final.trades[trade_id].trade_day, today)].append(trade_id)
        self._waiting: list[str] = []  # Trades that are made but cannot be valued yet.
        quoted = (day for day, market_data in self._market_data.items() if _is_quoted(market_data))
        begins = max(min(self._trades, default=today), next(quoted, 0))
        self._open(min(max(first.toordinal(), begins) - 1 if first else begins, self.last.toordinal()))
        while not first and not self._close.held and self._close.date < self.last:
            self._next_day()
        self.opening = self._close

    @property
    def holdings(self) -> Holdings:
        """The holdings at the latest close that has been yielded."""
        return self._book.holdings

    def days(self) -> Iterator[Day]:
        while self._close.date < self.last:
            yield self._next_day()

    def _open(self, day: int) -> None:
        self._market = first_market(self._final.market.reference)
        catch_up(self._market, (market_data for its_day, market_data in self._market_data.items() if its_day <= day))
        self._book = Book(self._market, self._final.holdings.settings, day)
        self._book_trades(name for its_day, names in self._trades.items() if its_day <= day for name in names)
        self._close_day()

    def _rates(self, positions: Iterable[PositionKey]) -> Floats:
        currencies = [position.currency for position in positions]
        rates = {currency: self.holdings.market_rate(currency) for currency in set(currencies)}
        return np.array([rates[currency] for currency in currencies])

    def _owned(self) -> list[Posting]:
        return [
            (position, holding.quantity)
            for position, holding in self.holdings.positions.items()
            if position.role in OWNED
        ]

    def _valued(self, postings: list[Posting]) -> list[Held]:
        held = []
        rates = self._rates(position for position, _ in postings).tolist()
        for (position, quantity), rate in zip(postings, rates, strict=True):
            size, (value, duration) = quantity / ONE, self.holdings.block(position).unit(position)
            held.append(Held(position, size, size * value * rate, size * duration * rate))
        return held

    def _close_day(self) -> None:
        holdings, held = self.holdings, self._valued(self._owned())
        currencies = {each.position.currency for each in held}
        parts = {part for currency in currencies for part in holdings.currencies.parts(currency)}
        rows = (holdings.totals.find(_NET_CURRENCY, part) for part in parts)
        self._close = DayClose(
            date.fromordinal(holdings.today),
            held,
            sum(each.value for each in held),
            {currency: self.holdings.market_rate(currency) for currency in sorted(currencies)},
            {name: history.latest.curve for name, history in self._market.curves.items()},
            sum(holdings.totals.values[row.number] for row in rows if row) / 100,
        )
        self._benchmarks = self._benchmark_day(holdings, self._close) if self._benchmark_day else {}
        positions = [each.position for each in held if holdings.positions[each.position].counted]
        positions += [position for postings in self._benchmarks.values() for position, _ in postings]
        self.gaps.look(self._book, positions, [*self._waiting, *self._book.blocked])

    def _next_day(self) -> Day:
        opening, holdings, benchmarks = self._close, self.holdings, self._benchmarks
        today = holdings.today + 1
        market_data = self._market_data.get(today, _NO_MARKET_DATA)
        helds = [opening.held, *map(self._valued, benchmarks.values())]
        self._take_terms(market_data.terms)
        carried = [Carried(postings, holdings) for postings in (self._owned(), *benchmarks.values())]
        old_rates = [self._rates(each.positions) for each in carried]
        holdings.roll(today)
        for each in carried:
            each.age()
        self._take_quotes(market_data.quotes)
        gains = [
            self._gains(each, held if market_data.terms else None, rates)
            for each, held, rates in zip(carried, helds, old_rates, strict=True)
        ]
        benchmark_holdings = dict(zip(benchmarks, map(BenchmarkDay, helds[1:], gains[1:]), strict=True))
        flows, dealt = self._book_trades(self._trades.get(today, ()))
        self._close_day()
        close, own = self._close, _with(gains[0], dealt)
        return Day(close.date, opening, close, _is_quoted(market_data), own, flows, benchmark_holdings)

    def _gains(self, carried: Carried, before_terms: list[Held] | None, old_rates: Floats) -> Gains:
        """Returns the day's gains in the base currency.

        They convert at yesterday's rate, and the rest is a currency gain.
        """
        (values, parts), rates = carried.finish(), self._rates(carried.positions)
        parts *= old_rates[:, None]
        parts[:, PARTS.index("currency")] = values * (rates - old_rates)
        changes: dict[PositionKey, float] = {}
        if before_terms is not None:
            changes = _net(zip(carried.positions, (carried.before * old_rates).tolist(), strict=True), before_terms)
        rows = [(position, Parts(fixings=change)) for position, change in changes.items() if change]
        return _with(Gains(carried.positions, parts, values * rates), rows)

    def _take_terms(self, terms: list[RawEvent]) -> None:
        """Applies fixings and drawings before the day changes, so that the day's payments use them."""
        book = self._book
        for raw in terms:
            changes = take(self._market, raw.arrival())
            withdrawn = book.withdraw(changes)
            book.holdings.follow(changes)
            for trade_id in book.in_order({*withdrawn, *book.blocked}):
                book.rebook(trade_id)

    def _take_quotes(self, quotes: list[RawEvent]) -> None:
        """Applies the day's quotes, and revalues the holdings once at the end."""
        every = [take(self._market, raw.arrival()) for raw in quotes]
        self.holdings.follow(
            MarketChanges(
                curves=sorted({name for changes in every for name in changes.curves}),
                prices=sorted({name for changes in every for name in changes.prices}),
                fx=any(changes.fx for changes in every),
                arrived=[need for changes in every for need in changes.arrived],
            )
        )

    def _book_trades(self, trade_ids: Iterable[str]) -> tuple[list[ExternalFlow], list[_Row]]:
        """Books trades.

        Returns the external flows, and the other trades' values at the close as timing effect or income.
        """
        book, flows, dealt = self._book, [], []
        candidates, self._waiting = [*self._waiting, *trade_ids], []
        for trade_id in candidates:
            versions, trade = self._final.trades[trade_id], self._final.booked(trade_id)
            assert trade is not None
            try:
                postings = [posting for posting in book.postings(trade, versions.trade_day) if posting[0].role in OWNED]
            except (Missing, InvalidEvent):
                self._waiting.append(trade_id)
                continue
            book.take(trade, versions.texts[versions.booked], datetime.fromtimestamp(versions.first_time, UTC), "")
            value = sum(held.value for held in self._valued(postings))
            position = ticket_of(trade, book.booking(trade, versions.trade_day))[0]
            if isinstance(trade, CashTrade) and trade.income:
                dealt.append((position, Parts(income=value)))
            elif trade.is_flow:
                flows.append(ExternalFlow(position, value))
            else:
                dealt.append((position, Parts(timing=value)))
        return flows, dealt


def _is_quoted(market_data: DailyMarketData) -> bool:
    return any(raw.type in ("curve", "price", "fx") for raw in market_data.quotes)


def _net(values: Iterable[tuple[PositionKey, float]], earlier: list[Held]) -> dict[PositionKey, float]:
    net: defaultdict[PositionKey, float] = defaultdict(float)
    for position, value in (*values, *((held.position, -held.value) for held in earlier)):
        net[position] += value
    return net


def _with(gains: Gains, rows: list[_Row]) -> Gains:
    if not rows:
        return gains
    positions, parts = zip(*rows, strict=True)
    return Gains(
        [*gains.positions, *positions], np.vstack([gains.parts, parts]), np.append(gains.carried, np.zeros(len(rows)))
    )
