"""Deferred checks: those that wait for an expensive calculation (CPIC), while the checks behind them are answered.

The fold defers such a check. The runtime does the calculation in another thread and then journals the check again, and
the fold answers it there, on the book as it then stands. A replay therefore gives the same answers in the same order.
"""

from collections import OrderedDict
from collections.abc import Callable, Collection
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import cast

from kronevagt.alerts.jobs.cache import CalculationCache
from kronevagt.book.climate.netting import Quotes, quotes_of
from kronevagt.book.market.changes import Arrival, MarketChanges
from kronevagt.book.market.state import Market
from kronevagt.book.positions.holdings import Holdings
from kronevagt.models.checkpoint.codecs import Dumped, Sections
from kronevagt.models.checkpoint.partition import DEFERRED, DeferredRecord
from kronevagt.models.events.parsing import parse_event
from kronevagt.models.events.trading import Check, TradeEvent
from kronevagt.models.events.types import Event
from kronevagt.models.results import Receipt
from kronevagt.pricing.rates.curves import Curve
from kronevagt.streams.engine.machine import FoldComponent, StateMachine
from kronevagt.streams.journal.entries import Entry, Record

MAX_DEFERRED = 100  # Per partition. Further checks are calculated inside the fold, without being deferred.
_RECEIPTS_KEPT = 1_000
_QUOTES_HELD = timedelta(seconds=1)
# An entry of any other type restarts the deferred calculations on the current quotes.
_ROUTINE_TYPES = frozenset({"price", "fx", "curve", "check", "release", "trade", "cancel", "tick", "result", "refused"})

QuoteTimes = dict[tuple[str, str], datetime]


def _quote_times(market: Market) -> QuoteTimes:
    curves = {("curve", name): history.latest.time for name, history in market.curves.items()}
    return curves | {("fx", pair): rate.time for pair, rate in market.fx.quotes.items()}


def deferrable(entries: list[Entry]) -> list[Entry]:
    """Marks a check as deferrable if it arrived alone on the wall clock. Other entries must keep their order."""
    if len(entries) != 1 or entries[0].record["type"] != "check" or "clock" in entries[0].record:
        return entries
    return [Entry.of(entries[0].record | {"may_wait": True}, entries[0].event)]


@dataclass(slots=True)
class DeferredCheck:
    record: Record
    check: Check
    cache: CalculationCache
    begun: datetime
    is_released: bool = False  # A release came before the answer, so the reservation ends as soon as it is made.

    def resumed(self, sequence: int, now: datetime) -> Entry:
        record = self.record | {"at": now.isoformat(), "resumes": sequence}
        del record["may_wait"]
        record.pop("origin", None)
        return Entry.of(record, self.check)


class DeferredChecks(FoldComponent):
    def __init__(self, machine: StateMachine) -> None:
        super().__init__(machine)
        self.waiting: dict[int, DeferredCheck] = {}  # By the sequence number of the check's first entry.
        self._quoted: QuoteTimes = {}  # The times of the quotes before the latest market event.
        # These two serve the runtime, and are no part of the fold's state.
        self.on_added: Callable[[], None] = lambda: None
        self.receipts: OrderedDict[int, Receipt] = OrderedDict()

    @property
    def is_full(self) -> bool:
        return len(self.waiting) >= MAX_DEFERRED

    def add(self, sequence: int, waiting: DeferredCheck) -> None:
        self.waiting[sequence] = waiting
        self.on_added()

    def release(self, book: str, check: str | None, *, by_one_trade: bool = False) -> bool:
        """Marks a deferred check so that its reservation ends as soon as it is made.

        Returns whether the check was found.
        """
        found = [each for each in self.waiting.values() if (each.check.book, each.check.id) == (book, check)]
        for each in found:
            each.is_released |= not by_one_trade or len(each.check.basket) == 1
        return bool(found)

    def after_entry(self, event: Event | None, receipt: Receipt) -> None:
        record = self.machine.record
        if "resumes" in record and "decision" in receipt:
            self.receipts.setdefault(record["resumes"], receipt)
            if len(self.receipts) > _RECEIPTS_KEPT:
                self.receipts.popitem(last=False)
        if not self.waiting:
            return
        if self.machine.failed_books:
            self.waiting = {
                at: each for at, each in self.waiting.items() if each.check.book not in self.machine.failed_books
            }
        if record["type"] not in _ROUTINE_TYPES:
            self._begin_again(lambda *_: True)
        elif isinstance(event, TradeEvent) and receipt["status"] == "applied":
            self.release(event.book, event.check, by_one_trade=True)

    def _begin_again(self, is_outdated: Callable[[DeferredCheck, Holdings], bool]) -> None:
        """Gives the checks that are outdated an empty cache, on the quotes of this moment."""
        for each in self.waiting.values():
            monitor = self.machine.book_monitors.get(each.check.book)
            if monitor and is_outdated(each, holdings := monitor.book.holdings):
                each.cache, each.begun = CalculationCache(quotes_of(holdings)), self.machine.now

    def before_market_change(self) -> None:
        if self.waiting:
            self._quoted = _quote_times(self.machine.market)

    def on_market_change(self, arrival: Arrival, changes: MarketChanges) -> None:
        """Restarts a deferred calculation once its quotes are a second old, or as soon as a stale one is replaced.

        Otherwise a check that was calculated on a stale quote would pass the freshness test on the quote that replaced
        it.
        """
        if not self.waiting:
            return
        now, quoted = self.machine.now, _quote_times(self.machine.market)
        replaced = min((time for name, time in self._quoted.items() if quoted.get(name) != time), default=now)
        self._begin_again(
            lambda each, holdings: (
                bool(changes.arrived)
                or now - each.begun > _QUOTES_HELD
                or now - replaced > timedelta(holdings.settings.max_age_days)
            )
        )

    def on_time(self) -> None:
        """Restarts the calculations begun on an earlier day, since a new day can change currency baskets and rates."""
        now = self.machine.now
        self._begin_again(lambda each, own: each.begun.astimezone(own.zone).date() < now.astimezone(own.zone).date())

    def dump(self) -> Dumped:
        records = []
        for sequence, each in self.waiting.items():
            curves, rates = each.cache.quotes
            points = {name: (curve.tenors, curve.rates.tolist()) for name, curve in curves.items()}
            records.append(DeferredRecord(sequence, each.record, each.begun, each.is_released, points, rates))
        return DEFERRED.dump(records) if records else {}

    def dump_for(self, books: Collection[str]) -> Dumped:
        return {}

    def restore(self, sections: Sections) -> None:
        for each in DEFERRED.read(sections):
            check = cast(Check, parse_event(each.entry["event"], "check"))
            cache = CalculationCache(Quotes({name: Curve(*curve) for name, curve in each.curves.items()}, each.rates))
            self.waiting[each.sequence] = DeferredCheck(each.entry, check, cache, each.begun, each.is_released)
