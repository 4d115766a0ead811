"""A book built again one calendar day at a time, as if every quote and correction had come on time."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from datetime import UTC, date, datetime

import numpy as np

from kronevagt.book.arrivals import Changes
from kronevagt.book.book import Book
from kronevagt.book.daily.carrying import Carried
from kronevagt.book.daily.gaps import Gaps
from kronevagt.book.daily.published import Kept, News, Published, catch_up, first_market, take
from kronevagt.book.daily.records import Close, Day, Fictive, Flow, Gains, Held
from kronevagt.book.holdings import BY_CURRENCY, Holdings
from kronevagt.book.lots import ONE, Lot, Posting
from kronevagt.book.measures import OWNED
from kronevagt.book.postings.trades import ticket_of
from kronevagt.models.errors import InvalidEvent, Missing
from kronevagt.models.trades import CashTrade
from kronevagt.pricing.rates.curves import Floats
from kronevagt.pricing.returns.parts import PARTS, Parts

# Given a close, what each fictive portfolio holds until the next.
Benchmarks = Callable[[Holdings, Close], Mapping[Hashable, list[Posting]]]

_NET_CURRENCY = [grouping.measure for grouping in BY_CURRENCY].index("net_currency")
_NO_NEWS = News([], [])
_Row = tuple[Lot, Parts]


class History:
    """`final` is the book as it stands. With no `first`, the history opens at the first close with any holding."""

    def __init__(
        self,
        final: Book,
        published: Published,
        first: date | None = None,
        last: date | None = None,
        fictive: Benchmarks | None = None,
        measured_in: str | None = None,
    ) -> None:
        settings, today = final.holdings.settings, final.holdings.today
        self.currency, self.gaps = settings.base_currency, Gaps(measured_in)
        self.last = date.fromordinal(min(last.toordinal(), today) if last else today)
        self._final, self._fictive = final, fictive
        self._news = published.by_day(final.holdings.zone, today)
        self._trades: defaultdict[int, list[str]] = defaultdict(list)
        for trade_id in final.in_order(name for name, deal in final.deals.items() if deal.booked):
            self._trades[min(final.deals[trade_id].trade_day, today)].append(trade_id)
        self._waiting: list[str] = []  # Made, but they cannot be valued yet.
        quoted = (day for day, news in self._news.items() if _is_quoted(news))
        begins = max(min(self._trades, default=today), next(quoted, 0))
        self._open(min(max(first.toordinal(), begins) - 1 if first else begins, self.last.toordinal()))
        while not first and not self._close.held and self._close.date < self.last:
            self._next_day()
        self.opening = self._close

    @property
    def holdings(self) -> Holdings:
        """At the latest close given."""
        return self._book.holdings

    def days(self) -> Iterator[Day]:
        while self._close.date < self.last:
            yield self._next_day()

    def _open(self, day: int) -> None:
        self._market = first_market(self._final.market.reference)
        catch_up(self._market, (news for its_day, news in self._news.items() if its_day <= day))
        self._book = Book(self._market, self._final.holdings.settings, day)
        self._deal(name for its_day, names in self._trades.items() if its_day <= day for name in names)
        self._shut()

    def _rates(self, lots: Iterable[Lot]) -> Floats:
        currencies = [lot.currency for lot in lots]
        rates = {currency: self.holdings.market_rate(currency) for currency in set(currencies)}
        return np.array([rates[currency] for currency in currencies])

    def _owned(self) -> list[Posting]:
        return [(lot, holding.quantity) for lot, holding in self.holdings.lots.items() if lot.role in OWNED]

    def _valued(self, postings: list[Posting]) -> list[Held]:
        held = []
        for (lot, quantity), rate in zip(postings, self._rates(lot for lot, _ in postings).tolist(), strict=True):
            size, (value, duration) = quantity / ONE, self.holdings.sheet(lot).unit(lot)
            held.append(Held(lot, size, size * value * rate, size * duration * rate))
        return held

    def _shut(self) -> None:
        holdings, held = self.holdings, self._valued(self._owned())
        currencies = {each.lot.currency for each in held}
        parts = {part for currency in currencies for part in holdings.currencies.parts(currency)}
        rows = (holdings.totals.find(_NET_CURRENCY, part) for part in parts)
        self._close = Close(
            date.fromordinal(holdings.today),
            held,
            sum(each.value for each in held),
            {currency: self.holdings.market_rate(currency) for currency in sorted(currencies)},
            {name: history.latest.curve for name, history in self._market.curves.items()},
            sum(holdings.totals.values[row.number] for row in rows if row) / 100,
        )
        self._benchmarks = self._fictive(holdings, self._close) if self._fictive else {}
        lots = [each.lot for each in held if holdings.lots[each.lot].counted]
        lots += [lot for postings in self._benchmarks.values() for lot, _ in postings]
        self.gaps.look(self._book, lots, [*self._waiting, *self._book.blocked])

    def _next_day(self) -> Day:
        opening, holdings, benchmarks = self._close, self.holdings, self._benchmarks
        today = holdings.today + 1
        news = self._news.get(today, _NO_NEWS)
        helds = [opening.held, *map(self._valued, benchmarks.values())]
        self._take_terms(news.terms)
        carried = [Carried(postings, holdings) for postings in (self._owned(), *benchmarks.values())]
        old_rates = [self._rates(each.lots) for each in carried]
        holdings.roll(today)
        for each in carried:
            each.age()
        self._take_quotes(news.quotes)
        gains = [
            self._gains(each, held if news.terms else None, rates)
            for each, held, rates in zip(carried, helds, old_rates, strict=True)
        ]
        fictive = dict(zip(benchmarks, map(Fictive, helds[1:], gains[1:]), strict=True))
        flows, dealt = self._deal(self._trades.get(today, ()))
        self._shut()
        close, own = self._close, _with(gains[0], dealt)
        return Day(close.date, opening, close, _is_quoted(news), own, flows, fictive)

    def _gains(self, carried: Carried, before_terms: list[Held] | None, old_rates: Floats) -> Gains:
        """Gains in a currency are converted at yesterday's rate; the rest is the rate's."""
        (values, parts), rates = carried.finish(), self._rates(carried.lots)
        parts *= old_rates[:, None]
        parts[:, PARTS.index("currency")] = values * (rates - old_rates)
        changes: dict[Lot, float] = {}
        if before_terms is not None:
            changes = _net(zip(carried.lots, (carried.before * old_rates).tolist(), strict=True), before_terms)
        rows = [(lot, Parts(fixings=change)) for lot, change in changes.items() if change]
        return _with(Gains(carried.lots, parts, values * rates), rows)

    def _take_terms(self, terms: list[Kept]) -> None:
        """Before the day changes, so that what is paid on it is what was fixed."""
        book = self._book
        for kept in terms:
            changes = take(self._market, kept.arrival())
            withdrawn = book.withdraw(changes)
            book.holdings.follow(changes)
            for trade_id in book.in_order({*withdrawn, *book.blocked}):
                book.settle(trade_id)

    def _take_quotes(self, quotes: list[Kept]) -> None:
        """The holdings are revalued once, after the last."""
        every = [take(self._market, kept.arrival()) for kept in quotes]
        self.holdings.follow(
            Changes(
                curves=sorted({name for changes in every for name in changes.curves}),
                prices=sorted({name for changes in every for name in changes.prices}),
                fx=any(changes.fx for changes in every),
                arrived=[need for changes in every for need in changes.arrived],
            )
        )

    def _deal(self, trade_ids: Iterable[str]) -> tuple[list[Flow], list[_Row]]:
        """Gives the flows, and what the other trades are worth at the close: their timing effect, or income."""
        book, flows, dealt = self._book, [], []
        candidates, self._waiting = [*self._waiting, *trade_ids], []
        for trade_id in candidates:
            deal, trade = self._final.deals[trade_id], self._final.booked(trade_id)
            assert trade is not None
            try:
                postings = [posting for posting in book.postings(trade, deal.trade_day) if posting[0].role in OWNED]
            except (Missing, InvalidEvent):
                self._waiting.append(trade_id)
                continue
            book.take(trade, deal.versions[deal.booked], datetime.fromtimestamp(deal.first_time, UTC), "")
            value = sum(held.value for held in self._valued(postings))
            lot = ticket_of(trade, book.booking(trade, deal.trade_day))[0]
            if isinstance(trade, CashTrade) and trade.income:
                dealt.append((lot, Parts(income=value)))
            elif trade.is_flow:
                flows.append(Flow(lot, value))
            else:
                dealt.append((lot, Parts(timing=value)))
        return flows, dealt


def _is_quoted(news: News) -> bool:
    return any(kept.type in ("curve", "price", "fx") for kept in news.quotes)


def _net(values: Iterable[tuple[Lot, float]], earlier: list[Held]) -> dict[Lot, float]:
    net: defaultdict[Lot, float] = defaultdict(float)
    for lot, value in (*values, *((held.lot, -held.value) for held in earlier)):
        net[lot] += value
    return net


def _with(gains: Gains, rows: list[_Row]) -> Gains:
    if not rows:
        return gains
    lots, parts = zip(*rows, strict=True)
    return Gains([*gains.lots, *lots], np.vstack([gains.parts, parts]), np.append(gains.carried, np.zeros(len(rows))))
