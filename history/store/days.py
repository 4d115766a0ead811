"""A book's daily returns in the store: read where they still hold, and worked out from the last such day on."""

from collections.abc import Iterator
from datetime import date
from itertools import chain

from kronevagt.alerts.benchmarks.rebalancing import BookBenchmarks
from kronevagt.alerts.monitor import BookMonitor
from kronevagt.book.market.changes import Arrival
from kronevagt.book.positions.holdings import Holdings
from kronevagt.history.daily.book import DailyBook
from kronevagt.history.daily.history import Asked, DailyHistory, Plan, rebuilt
from kronevagt.history.daily.market_data import MarketDataLog
from kronevagt.history.daily.records import Day, DayClose
from kronevagt.history.store import day_codec
from kronevagt.history.store.folds import fetch_trades
from kronevagt.history.store.recorder import NEVER, Recorder
from kronevagt.history.store.tables import Row, Tables
from kronevagt.models.events.parsing import parse_event
from kronevagt.models.fields import is_within
from kronevagt.pricing.returns.index import daily_return
from kronevagt.pricing.returns.parts import PARTS

_ZONES_APART = 2  # Market data is dated in UTC, and a book's days in its own zone.
_READ_AT_ONCE = 64  # Days.
_CLOSING_QUOTES = 3  # As many as a `MarketDataLog` keeps of one price on one day.


def _day(ordinal: int) -> date:
    return date.fromordinal(min(max(ordinal, 1), NEVER))


class Days:
    """The days of one partition's books."""

    def __init__(self, tables: Tables, recorder: Recorder) -> None:
        self._tables, self._recorder = tables, recorder
        self._at_last_close: dict[str, DailyBook] = {}

    def log_of(self, monitor: BookMonitor, first: int = 0, last: int = NEVER) -> MarketDataLog:
        """Returns the market data of the days from `first` to `last`, and of some days around them."""
        log, zone = MarketDataLog(), monitor.book.holdings.zone
        columns = ("type", "subject", "time", "source", "event")
        rows = self._tables.rows("market_data", _day(first - _ZONES_APART), _day(last + _ZONES_APART), columns=columns)
        prices: dict[tuple[str, int], dict[object, Row]] = {}
        others = []
        for row in rows:  # Most rows are prices that the log would drop, so they are not parsed.
            if row["type"] != "price":
                others.append(row)
            elif first <= min(day := row["time"].astimezone(zone).toordinal(), last) and (day <= last or last == NEVER):
                prices.setdefault((row["subject"], day), {})[row["time"]] = row
        closing = (row for own in prices.values() for _, row in sorted(own.items())[-_CLOSING_QUOTES:])
        for row in sorted(chain(others, closing), key=lambda row: row["sequence"]):
            event = parse_event(row["event"], row["type"])
            log.add(Arrival(event, event.time or row["time"], row["source"], row["event"]), zone)
        return log

    def _plan(self, monitor: BookMonitor, first: int, last: int) -> Plan:
        book = monitor.book
        last = NEVER if last >= book.holdings.today else last  # Whatever is dated ahead counts today.
        rows = self._tables.rows("trade_states", _day(first), _day(last), columns=["trade"], book=[monitor.name])
        fetch_trades(book.trades, names := {row["trade"] for row in rows})
        return Plan.of(book, self.log_of(monitor, first, last), names)

    def _stored(self, book: str, first: int, last: int, column: str) -> Iterator[bytes]:
        for start in range(first, last + 1, _READ_AT_ONCE):
            days = _day(start), _day(end := min(start + _READ_AT_ONCE - 1, last))
            latest = {
                row["date"]: row[column]
                for row in self._tables.rows("days", *days, columns=["date", column], book=[book])
            }
            yield from (latest[_day(day)] for day in range(start, end + 1))

    def _restored(self, monitor: BookMonitor, day: int) -> DailyBook:
        (state,) = self._stored(monitor.name, day, day, "state")
        return DailyBook.restored(monitor.book, state, monitor[BookBenchmarks].on)

    def history(self, monitor: BookMonitor, asked: Asked) -> DailyHistory:
        standing, today = self._recorder.of(monitor.name), monitor.book.holdings.today
        last, sound = asked.last_day(today), min(standing.sound_through, today - 1)
        opening = asked.opening_day(standing.opened + 1, today)
        if sound <= standing.opened or opening < standing.opened:
            return rebuilt(monitor.book, self.log_of(monitor), asked)
        daily = None if last <= sound else self._restored(monitor, sound)

        def closes() -> Iterator[tuple[DayClose, Day | None]]:
            close = None
            for content in self._stored(monitor.name, opening, min(last, sound), "day"):
                close, day = day_codec.decode(content, close)
                yield close, day
            for day in self._plan(monitor, sound + 1, last).days(daily, last) if daily else ():
                if day.date.toordinal() >= opening:
                    yield day.close, day

        def holdings() -> Holdings:
            return (daily or self._restored(monitor, last)).holdings

        found = closes()
        return DailyHistory(monitor.book, asked, next(found)[0], (day for _, day in found if day), holdings)

    def store_closed_days(self, monitor: BookMonitor, stamp: Row) -> None:
        """Stores the days before the book's own that are missing or out of date. `stamp` goes on every row."""
        standing, book, name = self._recorder.of(monitor.name), monitor.book, monitor.name
        last, sound, on = book.holdings.today - 1, standing.sound_through, monitor[BookBenchmarks].on
        if sound >= last or not (book.portfolios or standing.through):
            return
        stamp, daily = stamp | {"book": name}, self._at_last_close.pop(name, None)
        if sound > standing.opened:
            if daily is None or daily.holdings.today != sound:
                daily = self._restored(monitor, sound)
            daily.follow_terms()
            plan = self._plan(monitor, sound + 1, last)
        else:
            plan = self._plan(monitor, 0, NEVER)
            begins = plan.begins(last + 1)
            # These days have no return after all. A change of time zone can open the last closed day again.
            stored = range(standing.opened + 1, standing.through + 1)
            for day in (day for day in stored if not begins <= day <= last):
                self._tables.add(
                    "figure_revisions", stamp | {"date": _day(day), "kind": "return", "name": "return_pct"}
                )
            standing.opened = standing.through = 0
            standing.returns_stale_from = NEVER
            if begins > last:
                return
            daily, standing.opened = plan.opened(book, begins - 1, on), begins - 1
            self._add(daily, None, stamp)
        for each in plan.days(daily, last):
            self._add(daily, each, stamp)
        standing.through, standing.returns_stale_from = last, NEVER
        self._at_last_close[name] = daily

    def _add(self, daily: DailyBook, day: Day | None, stamp: Row) -> None:
        stamp = stamp | {"date": daily.close.date}
        self._tables.add("days", stamp | {"day": day_codec.encode(daily.close, day), "state": daily.dump()})
        for key, name, value in _returns(day) if day else ():
            self._tables.add("figure_revisions", stamp | {"kind": "return", "name": name, "key": key, "value": value})


def _returns(day: Day) -> Iterator[tuple[str, str, float | None]]:
    """Yields the day's return and its parts in the base currency, for the whole book and for each portfolio."""
    portfolios = {position.portfolio for position in day.gains.positions}
    portfolios.update(held.position.portfolio for held in day.close.held)
    for path in ("", *sorted(portfolios)):
        own = {
            each
            for each in portfolios | {flow.position.portfolio for flow in day.flows}
            if not path or is_within(each, path)
        }
        opening, closing = (
            sum(h.value for h in close.held if h.position.portfolio in own) for close in (day.opening, day.close)
        )
        flows = sum(flow.amount for flow in day.flows if flow.position.portfolio in own)
        parts = day.gains.only([position.portfolio in own for position in day.gains.positions]).total()
        found = daily_return(opening, closing, flows)
        figures = {
            "return_pct": found and found * 100,
            "opening_value": opening,
            "closing_value": closing,
            "flows": flows,
        }
        for name, value in (*figures.items(), *zip(PARTS, parts, strict=True)):
            yield path, name, value
