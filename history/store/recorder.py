"""Records market data and trades as a fold applies them, and notes which closed days they put out of date."""

from dataclasses import asdict, dataclass
from datetime import UTC, date, datetime
from typing import Any

import orjson

from kronevagt.alerts.benchmarks.rebalancing import BookBenchmarks
from kronevagt.alerts.monitor import BookMonitor
from kronevagt.book.benchmarks.ladders import country_of
from kronevagt.book.trades.checkpoint import trade_records
from kronevagt.history.dating import Dated, Dating
from kronevagt.history.replay import Observer
from kronevagt.history.store.tables import Row, Tables
from kronevagt.models.events.trading import Cancel, TradeEvent
from kronevagt.models.results import Receipt
from kronevagt.streams.engine.fold import Fold
from kronevagt.streams.journal.entries import Entry

NEVER = date.max.toordinal()
FROM_THE_START = 1
_QUOTES = ("curve", "price", "fx")
_MAY_CHANGE_SETTINGS = ("book", "benchmarks", "approval")
_MAY_REBOOK = ("instrument", "party", "book", "approval", "rules", "holiday", "trade", "cancel")


@dataclass
class DayStatus:
    """Which of a book's days are stored, and which of those no longer hold. Days are ordinals."""

    opened: int = 0  # The close before the first day of returns, or 0 if none is stored.
    through: int = 0  # The last day whose returns are stored.
    returns_stale_from: int = NEVER
    figures_stale_from: int = NEVER

    def mark(self, day: int, today: int, *, figures_too: bool = True) -> None:
        if day <= self.through:
            self.returns_stale_from = min(self.returns_stale_from, day)
        if figures_too and day < today:
            self.figures_stale_from = min(self.figures_stale_from, day)

    @property
    def sound_through(self) -> int:
        return min(self.through, self.returns_stale_from - 1)


def dated_of(row: Row) -> Dated:
    """Returns the event in a row of `market_data` or `trades`."""
    names = row["type"], row.get("book", ""), row.get("trade") or row["subject"], row["source"], row["event"]
    return Dated(row["sequence"], row["known"], row["effective"], row["time"], *names, row.get("counts_from"))


class Recorder(Observer):
    def __init__(self, fold: Fold, tables: Tables, state: dict[str, Any]) -> None:
        self._tables, self._dating = tables, Dating(state.get("dating"))
        self.standing = {book: DayStatus(**each) for book, each in state.get("standing", {}).items()}
        self._is_quoted: bool = state.get("is_quoted", False)
        self._instrument_count = len(fold.market.reference.instruments)
        self._earlier: Any = None
        self._blocked = _blocked(fold)
        for monitor in fold.book_monitors.values():
            monitor.book.changed_trades.clear()

    def dump(self) -> dict[str, Any]:
        standing = {book: asdict(each) for book, each in self.standing.items()}
        return {"dating": self._dating.dump(), "standing": standing, "is_quoted": self._is_quoted}

    def of(self, book: str) -> DayStatus:
        return self.standing.get(book) or self.standing.setdefault(book, DayStatus())

    def before(self, fold: Fold, entry: Entry) -> None:
        self._dating.before(fold, entry)
        kind, event = entry.record["type"], entry.event
        self._earlier = None
        if kind == "party" and event:
            self._earlier = _as_benchmarks_see(fold, vars(event)["id"])
        elif monitor := fold.book_monitors.get(entry.record.get("book", "")):
            if kind in _MAY_CHANGE_SETTINGS:
                self._earlier = _valued_by(monitor), self._benchmarks(monitor)
            elif isinstance(event, TradeEvent | Cancel) and (versions := monitor.book.trades.get(event.id)):
                self._earlier = versions.booked, versions.trade_day

    def _benchmarks(self, monitor: BookMonitor) -> dict[int, object]:
        standing, on = self.of(monitor.name), monitor[BookBenchmarks].on
        return {day: on(day) for day in range(standing.opened, standing.through + 1)}

    def after(self, fold: Fold, entry: Entry, receipt: Receipt) -> None:
        self._dating.after(fold, entry, receipt)
        dated, event, kind = self._dating.latest, entry.event, entry.record["type"]
        if dated and not dated.book:
            self._add_market_data(fold, dated, event, receipt["status"])
        elif dated and (
            receipt["status"] != "ignored" or self._booking(fold, dated) != self._earlier or _is_new(receipt)
        ):
            self._add_trade(fold, dated, event, receipt["status"])
        elif kind in _MAY_CHANGE_SETTINGS and self._earlier:
            monitor, (valued_by, benchmarks) = fold.book_monitors[entry.record["book"]], self._earlier
            changed = [day for day, now in self._benchmarks(monitor).items() if now != benchmarks[day]]
            for day in [FROM_THE_START] if valued_by != _valued_by(monitor) else changed[:1]:
                self.of(monitor.name).mark(day, 0)
        own = event.id if isinstance(event, TradeEvent | Cancel) else None
        self._follow_trades(fold, kind, own)

    def take_amendment(self, fold: Fold, dated: Dated) -> None:
        """Records an event that a restatement has applied."""
        self._follow_trades(fold, "instrument", None)
        if dated.book:
            if monitor := fold.book_monitors.get(dated.book):
                self._mark(monitor, dated.effective)
        else:
            self._earlier = None
            self._add_market_data(fold, dated, None, "applied")

    def _mark(self, monitor: BookMonitor, moment: datetime) -> None:
        holdings = monitor.book.holdings
        if (
            moment.toordinal() <= holdings.today + 1
            and (day := moment.astimezone(holdings.zone).toordinal()) < holdings.today
        ):
            self.of(monitor.name).mark(day, holdings.today)

    def _add_market_data(self, fold: Fold, dated: Dated, event: Any, status: str) -> None:
        row = dated._asdict()
        row["date"], row["status"], row["value"] = dated.effective.astimezone(UTC).date(), status, _value(event)
        self._tables.add("market_data", row)
        is_first_quote = not self._is_quoted and dated.type in _QUOTES
        self._is_quoted |= is_first_quote
        instruments = fold.market.reference.instruments
        described = (
            list(instruments.values())[self._instrument_count :] if len(instruments) > self._instrument_count else []
        )
        self._instrument_count = len(instruments)
        has_moved = dated.type == "party" and self._earlier not in (None, _as_benchmarks_see(fold, dated.subject))
        for monitor in fold.book_monitors.values():
            self._mark(monitor, dated.effective)
            if is_first_quote or dated.type == "rules":
                self.of(monitor.name).mark(FROM_THE_START, 0)
            if described or has_moved:
                self._follow_benchmarks(monitor, described, has_moved)

    def _follow_benchmarks(self, monitor: BookMonitor, described: list[Any], has_party_moved: bool) -> None:
        """A benchmark's past takes the latest parties, and any bond that had been issued."""
        standing, reference = self.of(monitor.name), monitor.book.market.reference
        if not standing.through or not (has_party_moved or described):
            return
        first = standing.opened if has_party_moved else min(each.bond.issue_date.toordinal() for each in described)
        for day in range(max(first, standing.opened), standing.through + 1):
            for benchmark in monitor[BookBenchmarks].on(day):
                if has_party_moved or any(country_of(benchmark, each, reference) is not None for each in described):
                    standing.mark(day, 0)
                    return

    @staticmethod
    def _booking(fold: Fold, dated: Dated) -> tuple[int, int]:
        versions = fold.book_monitors[dated.book].book.trades[dated.subject]
        return versions.booked, versions.trade_day

    def _add_trade(self, fold: Fold, dated: Dated, event: Any, status: str) -> None:
        monitor, terms = fold.book_monitors[dated.book], vars(event)
        zone = monitor.book.holdings.zone
        row = {name: terms.get(name) for name in ("version", "kind", "portfolio", "instrument", "counterparty", "side")}
        row |= dated._asdict() | {"trade": dated.subject, "status": status, "dealer": terms.get("dealer")}
        row["date"] = (dated.effective if isinstance(event, Cancel) else dated.time).astimezone(zone).date()
        if isinstance(event, TradeEvent):
            row["date"] = event.trade_date or row["date"]
            row |= {"size": float(event.size), "price": terms.get("price") and float(terms["price"])}
            row["check_id"] = event.check
        self._tables.add("trades", row)
        self._mark(monitor, dated.effective)

    def rebooked(self, monitor: BookMonitor, entry_type: str) -> list[str]:
        """Returns the trades that the latest entry may have changed. Call it before `after`.

        A fixing books trades again but leaves them as they were, and so does a new day with a trade that is unbooked.
        """
        book, was_blocked = monitor.book, self._blocked.get(monitor.name, {})

        def has_changed(name: str) -> bool:
            if name in was_blocked:
                return was_blocked[name] != (book.trades[name].booked, book.trades[name].trade_day)
            return entry_type in _MAY_REBOOK or name in book.blocked

        return list(filter(has_changed, book.changed_trades))

    def _follow_trades(self, fold: Fold, entry_type: str, own: str | None) -> None:
        for name, monitor in fold.book_monitors.items():
            book = monitor.book
            if not book.changed_trades:
                continue
            changed = dict.fromkeys([*self.rebooked(monitor, entry_type), *[own or ""] * (own in book.changed_trades)])
            was_blocked, book.changed_trades = self._blocked.get(name, {}), {}
            for record in trade_records(book, changed):
                booking = record.booked, record.trade_day
                earlier = self._earlier or (0, 0) if record.id == own else was_blocked.get(record.id)
                earlier = earlier or (booking if own is None else (0, 0))  # A trade may cancel one that it replaces.
                for day in filter(None, (record.trade_day, earlier[1])) if earlier != booking else ():
                    self.of(name).mark(day, book.holdings.today)
                row = {"known": fold.now, "sequence": fold.chain.sequence, "book": name, "trade": record.id}
                row["date"] = date.fromordinal(record.trade_day or book.holdings.today)
                self._tables.add("trade_states", row | {"record": orjson.dumps(list(record))})
            self._blocked[name] = _blocked_in(monitor)


def _is_new(receipt: Receipt) -> bool:
    """A version that is ignored is either a repeat, or new but lower than one that came before it."""
    return "seen before" not in receipt.get("reason", "")


def _blocked_in(monitor: BookMonitor) -> dict[str, tuple[int, int]]:
    trades = monitor.book.trades
    return {name: (trades[name].booked, trades[name].trade_day) for name in monitor.book.blocked}


def _blocked(fold: Fold) -> dict[str, dict[str, tuple[int, int]]]:
    return {name: _blocked_in(monitor) for name, monitor in fold.book_monitors.items()}


def _valued_by(monitor: BookMonitor) -> object:
    settings = monitor.book.holdings.settings
    return settings.base_currency, settings.time_zone, settings.base_rates


def _as_benchmarks_see(fold: Fold, name: str) -> object:
    party = fold.market.reference.parties.get(name)
    return party and (party.kind, party.country)


def _value(event: Any) -> float | None:
    match event and event.type:
        case "price":
            return float(event.value)
        case "fx":
            return float(event.rate / event.per)
        case "fixing":
            return float(event.level or event.rate_pct or 0)
    return None
