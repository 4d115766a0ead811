"""Checks that wait for dear arithmetic, while those behind them are answered.

The fold puts such a check off. The monitor does the arithmetic beside the fold, and then journals the check again, and
it is answered there, on the book as it then stands. So a replay gives the same answers in the same order.
"""

from collections import OrderedDict
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

from kronevagt.alerts.jobs.cache import CalculationCache
from kronevagt.alerts.monitor import BookMonitor
from kronevagt.book.climate.netting import Quotes, quotes_of
from kronevagt.book.market.state import Market
from kronevagt.models.events.parsing import parse_event
from kronevagt.models.events.trading import Check
from kronevagt.models.results import Receipt
from kronevagt.pricing.rates.curves import Curve
from kronevagt.streams.journal.entries import Entry, Record

MAX_DEFERRED = 100  # In a partition. Further ones are answered in turn.
_RECEIPTS_KEPT = 1_000
_QUOTES_HELD = timedelta(seconds=1)
# After any other entry, the work is begun again on the quotes of that moment.
ROUTINE_TYPES = frozenset({"price", "fx", "curve", "check", "release", "trade", "cancel", "tick", "result", "refused"})

QuoteTimes = dict[tuple[str, str], datetime]


def quote_times(market: Market) -> QuoteTimes:
    curves = {("curve", name): history.latest.time for name, history in market.curves.items()}
    return curves | {("fx", pair): rate.time for pair, rate in market.fx.quotes.items()}


def deferrable(entries: list[Entry]) -> list[Entry]:
    """Marks a live check that came alone. Events that come together, or on their own clock, keep their order."""
    if len(entries) != 1 or entries[0].record["type"] != "check" or "clock" in entries[0].record:
        return entries
    return [Entry.of(entries[0].record | {"may_wait": True}, entries[0].event)]


@dataclass(slots=True)
class DeferredCheck:
    record: Record
    check: Check
    cache: CalculationCache
    begun: datetime
    is_released: bool = False  # Its hold is to end as soon as it is made.

    def begin_again(self, book_monitor: BookMonitor, now: datetime) -> None:
        self.cache, self.begun = CalculationCache(quotes_of(book_monitor.book.holdings)), now

    def resumed(self, sequence: int, now: datetime) -> Entry:
        record = self.record | {"at": now.isoformat(), "resumes": sequence}
        del record["may_wait"]
        record.pop("origin", None)
        return Entry.of(record, self.check)


class DeferredChecks:
    def __init__(self) -> None:
        self.waiting: dict[int, DeferredCheck] = {}  # By the sequence number of the check's first entry.
        # For the monitor, and no part of the fold's state:
        self.on_added: Callable[[], None] = lambda: None
        self.receipts: OrderedDict[int, Receipt] = OrderedDict()

    @property
    def is_full(self) -> bool:
        return len(self.waiting) >= MAX_DEFERRED

    def add(self, sequence: int, waiting: DeferredCheck) -> None:
        self.waiting[sequence] = waiting
        self.on_added()

    def note_answer(self, sequence: int, receipt: Receipt) -> None:
        self.receipts.setdefault(sequence, receipt)
        if len(self.receipts) > _RECEIPTS_KEPT:
            self.receipts.popitem(last=False)

    def release(self, book: str, check: str | None, *, by_one_trade: bool = False) -> bool:
        found = [each for each in self.waiting.values() if (each.check.book, each.check.id) == (book, check)]
        for each in found:
            each.is_released |= not by_one_trade or len(each.check.basket) == 1
        return bool(found)

    def begin_again(self, book_monitors: dict[str, BookMonitor], now: datetime) -> None:
        for each in self.waiting.values():
            each.begin_again(book_monitors[each.check.book], now)

    def follow_quotes(
        self, book_monitors: dict[str, BookMonitor], now: datetime, before: QuoteTimes, after: QuoteTimes
    ) -> None:
        """A stale quote is not held still, since the check would pass for the freshness of its successor."""
        replaced = min((time for name, time in before.items() if after.get(name) != time), default=now)
        for each in self.waiting.values():
            book_monitor = book_monitors[each.check.book]
            if now - each.begun > _QUOTES_HELD or now - replaced > timedelta(
                book_monitor.book.holdings.settings.max_age_days
            ):
                each.begin_again(book_monitor, now)

    def follow_day(self, book_monitors: dict[str, BookMonitor], now: datetime) -> None:
        """A new day can have other baskets, and so other rates."""
        for each in self.waiting.values():
            book_monitor = book_monitors[each.check.book]
            if each.begun.astimezone(zone := book_monitor.book.holdings.zone).date() < now.astimezone(zone).date():
                each.begin_again(book_monitor, now)

    def dump(self) -> list[Any]:
        rows = []
        for sequence, each in self.waiting.items():
            curves, rates = each.cache.quotes
            points = {name: [curve.tenors, curve.rates.tolist()] for name, curve in curves.items()}
            rows.append([sequence, each.record, each.begun.isoformat(), each.is_released, points, rates])
        return rows

    def restore(self, rows: list[Any]) -> None:
        for sequence, record, begun, is_released, points, rates in rows:
            check = parse_event(record["event"], "check")
            assert isinstance(check, Check)
            quotes = Quotes({name: Curve(*curve) for name, curve in points.items()}, rates)
            self.waiting[sequence] = DeferredCheck(
                record, check, CalculationCache(quotes), datetime.fromisoformat(begun), is_released
            )
