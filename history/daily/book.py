"""Carries a book one calendar day at a time, as if every quote and correction had arrived on time."""

from collections import defaultdict, deque
from collections.abc import Callable, Hashable, Iterable, Sequence
from datetime import UTC, date, datetime
from typing import Self

import numpy as np
import orjson

from kronevagt.book.benchmarks.composition import benchmark_postings, compose
from kronevagt.book.market.changes import MarketChanges
from kronevagt.book.market.checkpoint import dump_market, restore_market
from kronevagt.book.market.state import Market
from kronevagt.book.positions.holdings import BY_CURRENCY, Holdings
from kronevagt.book.postings import ONE, PositionKey, Posting
from kronevagt.book.products.table import ticket_of
from kronevagt.book.statements.callables import caveats
from kronevagt.book.trades.book import Book
from kronevagt.book.trades.checkpoint import dump_book, restore_book, trade_records
from kronevagt.history.daily.carrying import Carried
from kronevagt.history.daily.gaps import gaps_at_close
from kronevagt.history.daily.market_data import (
    DailyMarketData,
    RawEvent,
    catch_up,
    first_market,
    take,
    take_standing_terms,
)
from kronevagt.history.daily.records import TIERS, BenchmarkDay, Day, DayClose, ExternalFlow, Gains, Held
from kronevagt.models.checkpoint.book import TRADES
from kronevagt.models.errors import InvalidEvent, Missing
from kronevagt.models.events.benchmarks import Benchmark
from kronevagt.models.products.outright import CashTrade
from kronevagt.models.products.roles import OWNED
from kronevagt.pricing.rates.curves import Floats
from kronevagt.pricing.returns.parts import PARTS, Parts

BenchmarksOn = Callable[[int], Sequence[Benchmark]]  # The benchmarks in force at the close of an ordinal day.

NO_MARKET_DATA = DailyMarketData([], [])
_NET_CURRENCY = [grouping.measure for grouping in BY_CURRENCY].index("net_currency")
_CURVES_STORED = 10  # Quotes come in order of time here, so a curve's older quotes are not looked up again.
_Row = tuple[PositionKey, Parts]


class DailyBook:
    """The book `final` as it stood at one close. `next_day` moves it to the next."""

    def __init__(self, final: Book, book: Book, waiting: list[str], benchmarks_on: BenchmarksOn | None) -> None:
        self._final, self._book, self._market, self._benchmarks_on = final, book, book.market, benchmarks_on
        self._waiting = waiting  # Trades that are made but cannot be valued yet.

    @classmethod
    def opened(
        cls,
        final: Book,
        day: int,
        market_data: Iterable[DailyMarketData],
        trade_ids: Iterable[str],
        benchmarks_on: BenchmarksOn | None,
    ) -> Self:
        """Returns the book at the close of `day`, given all the market data and trades up to then."""
        market = first_market(final.market.reference)
        catch_up(market, market_data)
        daily = cls(final, Book(market, final.holdings.settings, day), [], benchmarks_on)
        daily._book_trades(trade_ids)
        daily._close_day()
        return daily

    def dump(self) -> bytes:
        """Returns the state that `restored` takes, as JSON."""
        book = self._book
        kept = {name: history.quotes for name, history in self._market.curves.items()}
        for name, quotes in kept.items():
            self._market.curves[name].quotes = deque(quotes, _CURVES_STORED)
        trades = TRADES.dump(trade_records(book, dict.fromkeys([*book.dependencies.by_trade, *book.blocked])))
        sections = {name: list(rows) for name, rows in (dump_market(self._market) | dump_book(book) | trades).items()}
        for name, quotes in kept.items():
            self._market.curves[name].quotes = quotes
        return orjson.dumps([book.holdings.today, book.portfolios, self._waiting, sections])

    @classmethod
    def restored(cls, final: Book, state: bytes, benchmarks_on: BenchmarksOn | None) -> Self:
        day, portfolios, waiting, sections = orjson.loads(state)
        market = Market(final.market.rules)
        restore_market(market, sections, datetime.fromordinal(day).replace(tzinfo=UTC))
        market.reference.holidays = final.market.reference.holidays
        market.mortgages.run_tables()
        book = Book(market, final.holdings.settings, day)
        book.portfolios.update(portfolios)
        restore_book(book, sections)
        daily = cls(final, book, waiting, benchmarks_on)
        daily.follow_terms()
        daily._close_day()
        return daily

    def follow_terms(self) -> None:
        """Takes the parties, instruments and baskets that `final` has learnt of since."""
        for changes in take_standing_terms(self._market, self._final.market.reference):
            self._follow(changes)

    @property
    def holdings(self) -> Holdings:
        return self._book.holdings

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
        parts = {part for each in {h.position.currency for h in held} for part in holdings.currencies.parts(each)}
        rows = (holdings.totals.find(_NET_CURRENCY, part) for part in parts)
        quoted = {currency for pair in self._market.fx.quotes for currency in (pair[:3], pair[3:])}
        known = sorted({holdings.settings.base_currency, *quoted, *holdings.currencies.baskets})
        rates = {name: holdings.market_rate(name) for name in known if holdings.currencies.has_rate(name)}
        remarks = self._rebalance(held, rates)
        own = [each.position for each in held if holdings.positions[each.position].counted]
        of_benchmarks = [position for postings in self._benchmarks.values() for position, _ in postings]
        self.close = DayClose(
            date.fromordinal(holdings.today),
            held,
            sum(each.value for each in held),
            rates,
            holdings.currencies.baskets,
            {name: history.latest.curve for name, history in self._market.curves.items()},
            sum(holdings.totals.values[row.number] for row in rows if row) / 100,
            gaps_at_close(self._book, own, of_benchmarks, [*self._waiting, *self._book.blocked], rates),
            caveats(holdings, holdings.callables_held()),
            remarks,
        )

    def _rebalance(self, held: list[Held], rates: dict[str, float]) -> dict[str, tuple[str | None, list[str]]]:
        """Sets what each benchmark holds until the next close, and returns the remarks on each."""
        holdings, remarks = self.holdings, {}
        self._benchmarks: dict[Hashable, list[Posting]] = {}
        for benchmark in self._benchmarks_on(holdings.today) if self._benchmarks_on else ():
            value = sum(each.value for each in held if benchmark.covers(each.position.portfolio))
            rate = rates.get(benchmark.currency)
            composition = compose(benchmark, holdings, value / rate if rate else 0.0)
            remarks[benchmark.portfolio] = next(iter(composition.problems), None), composition.notes
            for tier in TIERS:
                if its_holdings := getattr(composition, tier):
                    self._benchmarks[benchmark.portfolio, tier] = benchmark_postings(
                        composition, its_holdings, holdings
                    )
        return remarks

    def next_day(self, market_data: DailyMarketData, trade_ids: Iterable[str]) -> Day:
        """Moves to the next close, given that day's market data and trades."""
        opening, holdings, benchmarks = self.close, self.holdings, self._benchmarks
        today = holdings.today + 1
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
        flows, dealt = self._book_trades(trade_ids)
        self._close_day()
        close, own = self.close, _with(gains[0], dealt)
        return Day(close.date, opening, close, is_quoted(market_data), own, flows, benchmark_holdings)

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
        for raw in terms:
            self._follow(take(self._market, raw.arrival()))

    def _follow(self, changes: MarketChanges) -> None:
        book = self._book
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


def is_quoted(market_data: DailyMarketData) -> bool:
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
