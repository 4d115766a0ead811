"""The state machine: it numbers journal entries, keeps the clock, hands each entry to a component, and publishes.

It reads no clock, no network and no random number, so whoever gives it the same entries gets the same answers.
"""

import sqlite3
from base64 import b64decode, b64encode
from collections import Counter
from collections.abc import Callable, Collection, Iterable
from datetime import UTC, datetime
from typing import ClassVar

import orjson

from kronevagt.alerts.breaches.handling import with_handling
from kronevagt.alerts.component import APPLIED, Component, Components, Outcome, Own
from kronevagt.alerts.monitor import BookMonitor
from kronevagt.book.market.changes import Arrival, MarketChanges
from kronevagt.book.market.state import Market
from kronevagt.models.checkpoint.codecs import Dumped
from kronevagt.models.errors import InvalidEvent, printable
from kronevagt.models.events.parsing import parse_event, split_json
from kronevagt.models.events.types import EVENT_TYPES, SHARED_TYPES, Event
from kronevagt.models.failures import UserError
from kronevagt.models.fields import DEFAULT_BOOK
from kronevagt.models.results import Breach, Decision, JournalPosition, Receipt, Rejection
from kronevagt.models.rules import Rules, recorded_rules
from kronevagt.streams.journal.entries import (
    JOURNAL_FORMAT,
    NO_TIME,
    Chain,
    DayEnd,
    Entry,
    Record,
    StorageError,
    partition_of,
)
from kronevagt.streams.journal.intake import note_subject
from kronevagt.streams.journal.outputs import PLACES_AN_ENTRY, Output, OutputKind, OutputStore, output_id

_NEVER = datetime.max.replace(tzinfo=UTC)


class FoldComponent(Component):
    """A feature of a whole partition. Each hook does nothing unless a component defines it."""

    entry_types: ClassVar[Collection[str]] = ()  # Entry types that go to `apply_record` without being parsed.
    is_bulky: ClassVar[bool] = False  # The state is large and seldom changes, so snapshots include it only on request.

    def __init__(self, machine: "StateMachine") -> None:
        self.machine = machine

    def apply_record(self, record: Record) -> Outcome:
        """Applies an entry of one of `entry_types`. Raises InvalidEvent to refuse it."""
        raise TypeError(f"{type(self).__name__} takes no {record['type']} entries")

    def dump_for(self, books: Collection[str]) -> Dumped:
        """Returns the sections that a snapshot of these books needs."""
        return self.dump()

    def before_market_change(self) -> None:
        """Called just before the market applies an event."""

    def on_market_change(self, arrival: Arrival, changes: MarketChanges) -> None:
        """Called after the market has applied an event."""

    def on_time(self) -> None:
        """Called when something has fallen due in any book, such as a new day."""

    def after_entry(self, event: Event | None, receipt: Receipt) -> None:
        """Called after each entry, whether it was applied or refused."""


class StateMachine:
    """One partition of the journal: the whole market, and the books that belong to the partition."""

    def __init__(
        self,
        components: Iterable[type[FoldComponent]],
        output_store: OutputStore,
        partition: int,
        partitions: int,
        rules: Rules,
    ) -> None:
        self.output_store, self.chain = output_store, Chain(partition)
        # Every partition refuses a bad quote, but only the default book's partition publishes the refusal.
        self.speaks_for_market = partition == partition_of(DEFAULT_BOOK, partitions)
        self.market = Market(rules)
        self.follows_recorded_rules = True  # False for a replay that tries the whole journal under other rules.
        self.book_monitors: dict[str, BookMonitor] = {}
        self.failed_books: dict[str, str] = {}  # Those whose code has raised an exception, each with a description.
        # A live monitor sets this, to be told of such an exception. Without it, the exception ends the fold.
        self.on_book_failure: Callable[[str], None] | None = None
        self.now = NO_TIME
        self.next_due = _NEVER  # Until then, the passing of time changes nothing.
        self.ended_days: list[DayEnd] = []  # For the runtime to seal and remove. They are no part of the state.
        self.counts: Counter[tuple[str, ...]] = Counter()
        self.record = Record(journal=JOURNAL_FORMAT, type="tick")  # This and the next two describe the latest entry.
        self.outputs: list[Output] = []
        self._event: Event | None = None
        self.components = Components[FoldComponent]()
        for component in components:
            self.components.add(component(self))
        self._for_entry_type = {name: each for each in self.components for name in each.entry_types}
        self._after_entry = self.components.overriding(FoldComponent.after_entry)

    def __getitem__(self, cls: type[Own]) -> Own:
        return self.components[cls]

    def apply(self, entry: Entry) -> Receipt | None:
        """Applies an entry and returns its receipt, or None if the entry is a duplicate of an earlier append."""
        self.outputs, self._event = [], None
        if "rules" in entry.record:
            recorded_rules(entry.record["rules"])  # It raises before anything has changed.
        if not self.chain.admit(entry):
            return None
        record = self.record = entry.record
        try:
            status, reason, details = self._handle(entry)
        except InvalidEvent as error:
            status, reason, details = "refused", str(error), None
        if status == "refused" and self._publishes_refusal(record):
            original = b64decode(record["event_base64"]) if "event_base64" in record else record["event"].encode()
            self.refuse(record["source"], original, reason, record.get("book"), record.get("truncated", False))
        self.counts["events", record["type"], status] += 1
        receipt: Receipt = {"source": record.get("source", ""), "status": status}
        if reason:
            receipt["reason"] = reason
        if details:
            receipt.update(details)  # type: ignore[typeddict-item]
        for component in self._after_entry:
            component.after_entry(self._event, receipt)
        return receipt

    def _handle(self, entry: Entry) -> Outcome:
        record = entry.record
        entry_type, on_wall_clock = record["type"], "clock" not in record
        if on_wall_clock or entry_type == "tick":
            self.pass_time(datetime.fromisoformat(record["at"] if on_wall_clock else record["time"]))
        if entry_type == "tick":
            return APPLIED
        if entry_type in self._for_entry_type:
            return self._for_entry_type[entry_type].apply_record(record)
        if "needs_rules" in record and record["needs_rules"] > self.market.rules.number:
            return self._not_taken(
                record,
                f"This event needs rules {record['needs_rules']}, and the journal is on rules "
                f"{self.market.rules.number}; see `kronevagt rules --help`",
            )
        try:
            event = self._event = entry.event or parse_event(record["event"], entry_type)
        except InvalidEvent as error:
            reason = f"It was valid when it was journalled, but this release cannot read it: {error}"
            if entry_type not in ("trade", "cancel", "check"):  # Going on without it could let a check pass.
                raise StorageError(f"Entry {self.chain.sequence} ({record['source']}): {reason}") from None
            return self._not_taken(record, reason)
        time = event.time or self.default_time(record)
        if not on_wall_clock:
            self.pass_time(time)
        arrival = Arrival(event, time, record["source"], record["event"], record.get("by"), "origin" in record)
        return self.components.for_event_type[event.type].apply(event, arrival)

    def _not_taken(self, record: Record, reason: str) -> Outcome:
        """Treats a journalled event as invalid input: a trade is then unbooked, and a check is rejected."""
        refused, fields = record | {"reason": reason}, split_json(record["event"])[0][0]
        note_subject(refused, fields | {"type": "trade" if record["type"] == "cancel" else record["type"]})
        return self._for_entry_type["refused"].apply_record(refused)

    def _publishes_refusal(self, record: Record) -> bool:
        """Every partition refuses a bad shared event, and one says so. All do for a type that their rules lack."""
        if record["type"] not in SHARED_TYPES or self.speaks_for_market:
            return True
        return EVENT_TYPES[record["type"]].since_rules > self.market.rules.number  # As a release of those rules would.

    def default_time(self, record: Record) -> datetime:
        """Returns the time of an event that states none."""
        if "clock" in record:
            # On the events' clock the real time cannot be used: every position of a historical book would mature at
            # once.
            if self.now > NO_TIME or not EVENT_TYPES[record["type"]].needs_clock:
                return self.now
            raise InvalidEvent("time: is missing, and no event has set the events' clock yet")
        return datetime.fromisoformat(record.get("time") or record["at"])

    def fail_book(self, name: str, error: Exception) -> str:
        """Sets a book aside after an exception in its code, so that the others go on. Returns what to tell its users.

        Raises the exception again if it is no fault of the book's, such as a refusal or a full disk.
        """
        is_the_books = not isinstance(error, InvalidEvent | UserError | MemoryError | OSError | sqlite3.Error)
        if self.on_book_failure is None or not is_the_books:
            raise error
        self.output_store.mark_provisional(self.chain.sequence)
        self.book_monitors.pop(name, None)
        self.failed_books[name] = (
            f"The book {name} stopped at entry {self.chain.sequence}, on an internal {type(error).__name__}"
        )
        self.on_book_failure(name)
        return self.failed_books[name]

    def pass_time(self, time: datetime) -> None:
        if (time := time.astimezone(UTC)) <= self.now:
            return
        if time.toordinal() != self.now.toordinal() and self.now > NO_TIME:
            self.ended_days.append(DayEnd(self.now.date(), self.chain.sequence - 1, self.chain.previous_digest))
        self.now = time
        if self.now >= self.next_due:
            for component in self.components:
                component.on_time()
            self.schedule()

    def schedule(self) -> None:
        self.next_due = min((monitor.next_due() for monitor in self.book_monitors.values()), default=_NEVER)

    def position(self) -> JournalPosition:
        return self.chain.position()

    def publish_breach(self, breach: Breach) -> None:
        if breach["change"] == "opened":
            self.counts["breaches", breach["book"], breach["cause"]] += 1
            self.counts["limit_breaches", breach["book"], breach["limit"]] += 1
        kind: OutputKind = "closed" if breach["change"] == "closed" else "handled" if breach["closed"] else "breach"
        self.publish(kind, breach["book"], breach["id"], breach)
        self.next_due = min(self.next_due, self.book_monitors[breach["book"]].breaches.next_too_old or _NEVER)

    def first_answer(self, book: str, check: str) -> tuple[Decision, str] | None:
        first = self.output_store.first_answer(book, check, self.chain.sequence)
        return (orjson.loads(first.body), first.request) if first else None

    def closed_breach(self, book: str, breach_id: str) -> Breach | None:
        """Returns the latest revision of a closed breach, or None if the book has no such closed breach."""
        latest = self.output_store.closed_breach(book, breach_id, (self.chain.sequence + 1) * PLACES_AN_ENTRY)
        return with_handling(orjson.loads(latest.body)) if latest else None

    def refuse(self, source: str, original: bytes, reason: str, book: str | None, truncated: bool = False) -> None:
        try:
            text = original.decode()
        except UnicodeDecodeError:
            text = None
        rejection = Rejection(
            id=self.next_id(),
            source=source,
            reason=printable(reason),
            time=self.record.get("at"),
            book=book,
            original=text,
            original_base64=b64encode(original).decode(),
            truncated=truncated,
            journal=self.position(),
        )
        self.counts["refused_events",] += 1
        self.publish("rejection", book or DEFAULT_BOOK, "", rejection)

    def _next_number(self) -> int:
        return self.chain.sequence * PLACES_AN_ENTRY + len(self.outputs)

    def next_id(self) -> str:
        return output_id(self.chain.partition, self._next_number())

    def publish(self, kind: OutputKind, book: str, subject: str, body: object, request: str = "") -> None:
        self.outputs.append(Output(self._next_number(), kind, book, subject, request, orjson.dumps(body)))
        self.output_store.add(self.outputs[-1])
