"""The fold: the one place where a journal entry changes anything.

It reads no clock, no network and no random number, so whoever gives it the same entries gets the same answers.
"""

from base64 import b64decode, b64encode
from collections import Counter
from datetime import UTC, datetime
from typing import Literal

import orjson

from kronevagt.alerts.controls import Control, Outcome, Sender, take_control
from kronevagt.alerts.desk import Desk
from kronevagt.alerts.handling import with_handling
from kronevagt.book.arrivals import Arrival
from kronevagt.book.market import Market
from kronevagt.models.climate import MarginAgreement
from kronevagt.models.errors import InvalidEvent, printable
from kronevagt.models.events import (
    FIGURE_TYPES,
    PERSONAL_TYPES,
    SHARED_TYPES,
    Booked,
    BookEvent,
    BookSettings,
    Cancel,
    Check,
    Release,
    SharedEvent,
)
from kronevagt.models.fields import DEFAULT_BOOK
from kronevagt.models.history import HistoryTable
from kronevagt.models.jobs import RunRequest
from kronevagt.models.operational_risk import OperationalRisk
from kronevagt.models.parsing import parse_event
from kronevagt.models.results import Breach, Decision, JournalPosition, Receipt, Rejection
from kronevagt.streams.answering import Answering
from kronevagt.streams.archive import PLACES_AN_ENTRY, Archive, Kind, Output, output_id
from kronevagt.streams.entries import JOURNAL_FORMAT, NO_TIME, Chain, Entry, Record, partition_of
from kronevagt.streams.jobs import results
from kronevagt.streams.jobs.history import MarketHistory
from kronevagt.streams.put_off import ROUTINE_TYPES, PutOff, quote_times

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
    *FIGURE_TYPES,
    "check",
    "release",
)  # With no clock there is no book to check.
_NO_OUTCOME = Outcome()

Handled = tuple[Literal["applied", "ignored", "parked"], str]


class Fold:
    """One partition of the journal: the whole market, and the books that belong here."""

    def __init__(self, archive: Archive, partition: int = 0, partitions: int = 1) -> None:
        self.archive, self.chain = archive, Chain(partition)
        # Every partition refuses a bad quote. The default book's says so, as it does for all that names no book.
        self.speaks_for_market = partition == partition_of(DEFAULT_BOOK, partitions)
        self.market, self.history = Market(), MarketHistory()
        self.desks: dict[str, Desk] = {}
        self.put_off = PutOff()
        self.now = NO_TIME
        self.next_due = _NEVER  # Until then, the passing of time changes nothing.
        self.counts: Counter[tuple[str, ...]] = Counter()
        self.outputs: list[Output] = []  # Of the latest entry.
        self._answering = Answering(self)
        self._outcome = _NO_OUTCOME
        self.record = Record(journal=JOURNAL_FORMAT, type="tick")  # Of the latest entry.

    def apply(self, entry: Entry) -> Receipt | None:
        """None for an entry that was appended twice."""
        self.outputs, self._answering.decision, self._outcome = [], None, _NO_OUTCOME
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
        if decision := self._answering.decision:
            receipt["decision"] = decision
            if "resumes" in record:
                self.put_off.note_answer(record["resumes"], receipt)
        if self.put_off.waiting and record["type"] not in ROUTINE_TYPES:
            self.put_off.begin_again(self.desks, self.now)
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
        if isinstance(event, Booked):
            handled = self._desk(event.book).take_trade(event, record["event"], time, record["source"])
            if self.put_off.waiting and handled[0] == "applied":
                self.put_off.release(event.book, event.check, by_one_trade=True)
            return handled
        if isinstance(event, Check):
            return self._answering.check(event, record)
        if isinstance(event, SharedEvent):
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
            for desk in self.desks.values():
                desk.pass_time()
            self.put_off.follow_day(self.desks, self.now)
            self.schedule()

    def schedule(self) -> None:
        self.next_due = min((desk.next_due() for desk in self.desks.values()), default=_NEVER)

    def _share(self, arrival: Arrival) -> Handled:
        quoted = quote_times(self.market) if self.put_off.waiting else None
        changes = self.market.apply(arrival)
        if self.speaks_for_market:
            for refused, reason in changes.refused:
                self.refuse(refused.source, refused.text.encode(), reason, None)
        if changes.status == "applied":
            self.history.record(arrival.event, arrival.time, changes, self.market)
            for desk in self.desks.values():
                desk.follow(changes)
            if quoted is not None and changes.arrived:
                self.put_off.begin_again(self.desks, self.now)
            elif quoted is not None:
                self.put_off.follow_quotes(self.desks, self.now, quoted, quote_times(self.market))
        return changes.status, changes.reason

    def _desk(self, name: str) -> Desk:
        if name not in self.desks:
            if len(self.desks) >= MAX_BOOKS:
                raise InvalidEvent(f"book: there are {MAX_BOOKS:,} books in this partition already")
            self.desks[name] = Desk(BookSettings(type="book", book=name), self.market, self)
            self.schedule()
        return self.desks[name]

    def _take(self, event: BookEvent, time: datetime, record: Record) -> Handled:
        match event:
            case Release():
                return self._answering.release(event)
            case RunRequest():
                if event.book not in self.desks:
                    raise InvalidEvent(f"book: there is no book {event.book}")
                return "applied", self.desks[event.book].jobs.request(event.job)
            case MarginAgreement():
                self._desk(event.book).set_margin(event)
                return "applied", ""
            case OperationalRisk():
                self._desk(event.book).register.take(event, time)
                return "applied", ""
        if isinstance(event, Control):
            return self._control(event, record)
        assert isinstance(event, Cancel)
        return self._desk(event.book).take_trade(event, record["event"], time, record["source"])

    def _control(self, event: Control, record: Record) -> Handled:
        if event.type in PERSONAL_TYPES and event.book not in self.desks:
            raise InvalidEvent(f"book: there is no book {event.book}")
        sender = Sender(record.get("by"), "origin" in record)
        self._outcome = take_control(self._desk(event.book), event, record["event"], sender)
        self.schedule()
        return self._outcome.status, self._outcome.reason

    def _load_history(self, text: str) -> Handled:
        digest = self.history.load(text)
        for desk in self.desks.values():
            desk.jobs.note_change()
        return "applied", f"Its digest is {digest}"

    def _take_result(self, record: Record) -> Handled:
        run, desk = results.read(record), self.desks.get(record["book"])
        result = run["result"]
        if desk is None or not desk.jobs.take(result, run["version"], run["mark"], run["changed"], run["basis"]):
            return "ignored", "This run has its result"
        self.counts["job_runs", desk.name, result["job"], result["status"]] += 1
        self.publish("result", desk.name, result["job"], result)
        desk.follow_results()
        return "applied", ""

    def _note_refusal(self, record: Record) -> None:
        book = record.get("book", DEFAULT_BOOK)
        if "trade" in record:
            desk = self._desk(book)
            desk.book.note_malformed(
                record["trade"], record.get("version"), record["source"], record["reason"], record["event"]
            )
        elif "check" in record:
            self._answering.refuse(book, record["check"], record["reason"])

    def position(self) -> JournalPosition:
        return self.chain.position()

    def publish_breach(self, breach: Breach) -> None:
        if breach["change"] == "opened":
            self.counts["breaches", breach["book"], breach["cause"]] += 1
            self.counts["limit_breaches", breach["book"], breach["limit"]] += 1
        kind: Kind = "closed" if breach["change"] == "closed" else "handled" if breach["closed"] else "breach"
        self.publish(kind, breach["book"], breach["id"], breach)
        self.next_due = min(self.next_due, self.desks[breach["book"]].breaches.next_too_old or _NEVER)

    def first_answer(self, book: str, check: str) -> tuple[Decision, str] | None:
        first = self.archive.first_answer(book, check, self.chain.sequence)
        return (orjson.loads(first.body), first.request) if first else None

    def closed_breach(self, book: str, breach_id: str) -> Breach | None:
        """As it last was."""
        latest = self.archive.closed_breach(book, breach_id, (self.chain.sequence + 1) * PLACES_AN_ENTRY)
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

    def publish(self, kind: Kind, book: str, subject: str, body: object, request: str = "") -> None:
        self.outputs.append(Output(self._next_number(), kind, book, subject, request, orjson.dumps(body)))
        self.archive.add(self.outputs[-1])
