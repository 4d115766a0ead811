"""The fold: the one place where a journal entry changes anything.

It reads no clock, no network and no random number, so whoever gives it the same entries gets the same answers.
"""

from base64 import b64decode, b64encode
from collections import Counter
from datetime import UTC, datetime
from typing import Literal

import orjson

from kronevagt.alerts.breaches.handling import with_handling
from kronevagt.alerts.controls.changes import Control, EventSender, Outcome, take_control
from kronevagt.alerts.monitor import BookMonitor
from kronevagt.book.market.changes import Arrival
from kronevagt.book.market.state import Market
from kronevagt.models.errors import InvalidEvent, printable
from kronevagt.models.events.climate import MarginAgreement
from kronevagt.models.events.history import HistoryTable
from kronevagt.models.events.jobs import RunRequest
from kronevagt.models.events.operational_risk import OperationalRisk
from kronevagt.models.events.parsing import parse_event
from kronevagt.models.events.settings import BookSettings
from kronevagt.models.events.trading import Cancel, Check, Release, TradeEvent
from kronevagt.models.events.types import PERSONAL_TYPES, SHARED_TYPES, Event
from kronevagt.models.fields import DEFAULT_BOOK
from kronevagt.models.results import Breach, Decision, JournalPosition, Receipt, Rejection
from kronevagt.streams.engine.checks import CheckProcessor
from kronevagt.streams.engine.deferred import ROUTINE_TYPES, DeferredChecks, quote_times
from kronevagt.streams.engine.market_history import MarketHistory
from kronevagt.streams.journal import results
from kronevagt.streams.journal.entries import JOURNAL_FORMAT, NO_TIME, Chain, Entry, Record, partition_of
from kronevagt.streams.journal.outputs import PLACES_AN_ENTRY, Output, OutputKind, OutputStore, output_id

MAX_BOOKS = 2_000
_NEVER = datetime.max.replace(tzinfo=UTC)
_TIMELESS_TYPES = (
    "party",
    "instrument",
    "market",
    "basket",
    "drawing",
    "debtors",
    "prepayment_model",
    "country_figures",
    "company_figures",
    "fund_figures",
    "check",
    "release",
)  # With no clock there is no book to check.
_NO_OUTCOME = Outcome()

Handled = tuple[Literal["applied", "ignored", "parked"], str]


class Fold:
    """One partition of the journal: the whole market, and the books that belong here."""

    def __init__(self, output_store: OutputStore, partition: int = 0, partitions: int = 1) -> None:
        self.output_store, self.chain = output_store, Chain(partition)
        # Every partition refuses a bad quote. The default book's says so, as it does for all that names no book.
        self.speaks_for_market = partition == partition_of(DEFAULT_BOOK, partitions)
        self.market, self.history = Market(), MarketHistory()
        self.book_monitors: dict[str, BookMonitor] = {}
        self.deferred = DeferredChecks()
        self.now = NO_TIME
        self.next_due = _NEVER  # Until then, the passing of time changes nothing.
        self.counts: Counter[tuple[str, ...]] = Counter()
        self.outputs: list[Output] = []  # Of the latest entry.
        self._checks = CheckProcessor(self)
        self._outcome = _NO_OUTCOME
        self.record = Record(journal=JOURNAL_FORMAT, type="tick")  # Of the latest entry.

    def apply(self, entry: Entry) -> Receipt | None:
        """None for an entry that was appended twice."""
        self.outputs, self._checks.decision, self._outcome = [], None, _NO_OUTCOME
        if not self.chain.admit(entry):
            return None
        record = self.record = entry.record
        receipt = Receipt(source=record.get("source", ""), status="applied")
        try:
            receipt["status"], reason = self._handle(entry)
        except InvalidEvent as error:
            receipt["status"], reason = "refused", str(error)
            original = b64decode(record["event_base64"]) if "event_base64" in record else record["event"].encode()
            if record["type"] not in SHARED_TYPES or self.speaks_for_market:
                self.refuse(record["source"], original, reason, record.get("book"), record.get("truncated", False))
        self.counts["events", record["type"], receipt["status"]] += 1
        if record["type"] == "run" and receipt["status"] == "applied":
            receipt["run"] = reason
        elif reason:
            receipt["reason"] = reason
        if decision := self._checks.decision:
            receipt["decision"] = decision
            if "resumes" in record:
                self.deferred.note_answer(record["resumes"], receipt)
        if self.deferred.waiting and record["type"] not in ROUTINE_TYPES:
            self.deferred.begin_again(self.book_monitors, self.now)
        if self._outcome.request:
            receipt["request"] = self._outcome.request
        if self._outcome.breach:
            receipt["breach"] = self._outcome.breach
        return receipt

    def _handle(self, entry: Entry) -> Handled:
        record = entry.record
        on_wall_clock = "clock" not in record
        if on_wall_clock or record["type"] == "tick":
            self.pass_time(datetime.fromisoformat(record["at"] if on_wall_clock else record["time"]))
        if record["type"] == "tick":
            return "applied", ""
        if record["type"] == "refused":
            self._note_refusal(record)
            raise InvalidEvent(record["reason"])
        if record["type"] in ("history", "result"):
            return self._load_history(record["event"]) if record["type"] == "history" else self._take_result(record)
        event = entry.event or parse_event(record["event"], record["type"])
        assert not isinstance(event, HistoryTable)
        time = event.time or self.default_time(record)
        if not on_wall_clock:
            self.pass_time(time)
        if isinstance(event, TradeEvent):
            handled = self._book_monitor(event.book).take_trade(event, record["event"], time, record["source"])
            if self.deferred.waiting and handled[0] == "applied":
                self.deferred.release(event.book, event.check, by_one_trade=True)
            return handled
        if isinstance(event, Check):
            return self._checks.check(event, record)
        if event.type in SHARED_TYPES:
            if "superseded" in record:
                self.counts["superseded_quotes", event.type] += record["superseded"]
            return self._share(Arrival(event, time, record["source"], record["event"]))
        return self._take(event, time, record)

    def default_time(self, record: Record) -> datetime:
        if "clock" in record:
            # On the events' clock the real present would mature a dated book at a stroke.
            if self.now > NO_TIME or record["type"] in _TIMELESS_TYPES:
                return self.now
            raise InvalidEvent("time: is missing, and no event has set the events' clock yet")
        return datetime.fromisoformat(record.get("time") or record["at"])

    def pass_time(self, time: datetime) -> None:
        if (time := time.astimezone(UTC)) <= self.now:
            return
        self.now = time
        if self.now >= self.next_due:
            for book_monitor in self.book_monitors.values():
                book_monitor.pass_time()
            self.deferred.follow_day(self.book_monitors, self.now)
            self.schedule()

    def schedule(self) -> None:
        self.next_due = min((book_monitor.next_due() for book_monitor in self.book_monitors.values()), default=_NEVER)

    def _share(self, arrival: Arrival) -> Handled:
        quoted = quote_times(self.market) if self.deferred.waiting else None
        changes = self.market.apply(arrival)
        if self.speaks_for_market:
            for refused, reason in changes.refused:
                self.refuse(refused.source, refused.text.encode(), reason, None)
        if changes.status == "applied":
            self.history.record(arrival.event, arrival.time, changes, self.market)
            for book_monitor in self.book_monitors.values():
                book_monitor.follow(changes)
            if quoted is not None and changes.arrived:
                self.deferred.begin_again(self.book_monitors, self.now)
            elif quoted is not None:
                self.deferred.follow_quotes(self.book_monitors, self.now, quoted, quote_times(self.market))
        return changes.status, changes.reason

    def _book_monitor(self, name: str) -> BookMonitor:
        if name not in self.book_monitors:
            if len(self.book_monitors) >= MAX_BOOKS:
                raise InvalidEvent(f"book: there are {MAX_BOOKS:,} books in this partition already")
            self.book_monitors[name] = BookMonitor(BookSettings(type="book", book=name), self.market, self)
            self.schedule()
        return self.book_monitors[name]

    def _take(self, event: Event, time: datetime, record: Record) -> Handled:
        match event:
            case Release():
                return self._checks.release(event)
            case RunRequest():
                if event.book not in self.book_monitors:
                    raise InvalidEvent(f"book: there is no book {event.book}")
                return "applied", self.book_monitors[event.book].jobs.request(event.job)
            case MarginAgreement():
                self._book_monitor(event.book).set_margin(event)
                return "applied", ""
            case OperationalRisk():
                self._book_monitor(event.book).register.take(event, time)
                return "applied", ""
        if isinstance(event, Control):
            return self._control(event, record)
        assert isinstance(event, Cancel)
        return self._book_monitor(event.book).take_trade(event, record["event"], time, record["source"])

    def _control(self, event: Control, record: Record) -> Handled:
        if event.type in PERSONAL_TYPES and event.book not in self.book_monitors:
            raise InvalidEvent(f"book: there is no book {event.book}")
        sender = EventSender(record.get("by"), "origin" in record)
        self._outcome = take_control(self._book_monitor(event.book), event, record["event"], sender)
        self.schedule()
        return self._outcome.status, self._outcome.reason

    def _load_history(self, text: str) -> Handled:
        digest = self.history.load(text)
        for book_monitor in self.book_monitors.values():
            book_monitor.jobs.note_change()
        return "applied", f"Its digest is {digest}"

    def _take_result(self, record: Record) -> Handled:
        run, book_monitor = results.read(record), self.book_monitors.get(record["book"])
        result = run["result"]
        if book_monitor is None or not book_monitor.jobs.take(
            result, run["version"], run["mark"], run["changed"], run["basis"]
        ):
            return "ignored", "This run has its result"
        self.counts["job_runs", book_monitor.name, result["job"], result["status"]] += 1
        self.publish("result", book_monitor.name, result["job"], result)
        book_monitor.follow_results()
        return "applied", ""

    def _note_refusal(self, record: Record) -> None:
        book = record.get("book", DEFAULT_BOOK)
        if "trade" in record:
            book_monitor = self._book_monitor(book)
            book_monitor.book.note_malformed(
                record["trade"], record.get("version"), record["source"], record["reason"], record["event"]
            )
        elif "check" in record:
            self._checks.refuse(book, record["check"], record["reason"])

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
        """As it last was."""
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
