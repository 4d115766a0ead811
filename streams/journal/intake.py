"""Turns input bytes into journal entries, one for each event, whether the event is valid or not.

The verdict is journalled with the event, so a later release that accepts more cannot change what a journal means.
"""

import re
from base64 import b64encode
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime, timedelta
from hashlib import sha256
from typing import Any

from kronevagt.models.errors import InvalidEvent, nearest, printable
from kronevagt.models.events.parsing import MAX_BODY_BYTES, check_shape, elements_of, validate_event
from kronevagt.models.events.settings import RulesChange
from kronevagt.models.events.trading import Check
from kronevagt.models.events.types import EVENT_TYPES, PERSONAL_TYPES, SHARED_TYPES, TOPIC_OF_TYPE, Event, rules_needed
from kronevagt.models.fields import DEFAULT_BOOK, as_whole, is_book_name, is_id
from kronevagt.models.rules import RULES, record_of
from kronevagt.streams.journal.entries import (
    JOURNAL_FORMAT,
    RULES_ENTRY_FORMAT,
    Clock,
    Entry,
    Origin,
    Record,
    UnreadableTrade,
)

MAX_ORIGINAL_BYTES = 1024 * 1024
SMALL_BYTES = 4_096  # A body up to this size is parsed in one go, not in slices.
MAX_TIME_AHEAD = timedelta(minutes=1)

_NEWER_TYPES = frozenset(name for name, each in EVENT_TYPES.items() if each.since_rules > 1)
_TRADE_TYPES = ("trade", "cancel")
_OF_TRADES = frozenset({"portfolio", "side", "nominal", "counterparty", "version"})
_TYPE, _BOOK = re.compile(rb'"type"\s*:\s*"([a-z_]{1,30})"'), re.compile(rb'"book"\s*:\s*"([^"]{1,200})"')
_BYTE_ORDER_MARK = "\ufeff"


def utc_now() -> datetime:
    return datetime.now(UTC)


def tick(clock: Clock, time: datetime) -> Entry:
    """Returns an entry that only moves the clock."""
    if clock == "wall":
        return Entry.of(Record(journal=JOURNAL_FORMAT, type="tick", at=time.isoformat()))
    return Entry.of(Record(journal=JOURNAL_FORMAT, type="tick", clock="events", time=time.isoformat()))


class Intake:
    """Validates input that arrives together, and so shares one time of receipt.

    `topic` admits only that topic's event types. `only` admits one type, and events may then omit `type`. With `live`
    false there is no time of receipt, so every event must state its own time.
    """

    def __init__(
        self,
        clock: Clock,
        *,
        live: bool = True,
        topic: str | None = None,
        only: str | None = None,
        by: str | None = None,
        roles: Sequence[str] = (),
        books: Sequence[str] | None = None,
    ) -> None:
        self._roles, self._books = list(roles), None if books is None else list(books)
        self._may_trade = (
            only is None
            and topic in (None, "trades")
            and not (by and set(roles).isdisjoint(EVENT_TYPES["trade"].senders))
        )
        self._now, self._live, self._topic, self._only = utc_now(), live, topic, only
        self._common = Record(journal=JOURNAL_FORMAT, type="refused")
        if live:
            self._common["at"] = self._now.isoformat()
        if clock == "events":
            self._common["clock"] = "events"
        if by:
            self._common["by"] = by

    def entries(self, body: bytes, source: str, origin: Origin | None = None) -> list[Entry]:
        """Returns an entry for each event in `body`, which holds one event or an array of events."""
        return [entry for entry in self.each(body, source, origin) if entry]

    def each(self, body: bytes, source: str, origin: Origin | None = None) -> Iterator[Entry | None]:
        """Yields the same entries as `entries`.

        While it parses an array it yields None, so that the caller can pause.
        """
        if len(body) > MAX_BODY_BYTES:
            yield self.too_large(body, source, origin)
            return
        elements: list[tuple[Any, str]] = []
        try:
            for element in elements_of(body.decode().removeprefix(_BYTE_ORDER_MARK)):
                if elements:
                    yield None
                elements.append(element)
        except UnicodeDecodeError as error:
            reason = (
                f"Not UTF-8: byte {error.start + 1} is {body[error.start]:#04x}. For a file, --encoding names another"
            )
            yield self.refusal(body, source, reason, origin)
            return
        except InvalidEvent as error:
            yield self.refusal(body, source, str(error), origin)
            return
        for place, (fields, text) in enumerate(elements):
            record = self._record(source, origin._replace(place=place) if origin and place else origin)
            try:
                entry = self._valid(record, fields, text)
            except InvalidEvent as error:
                reason = f"Event {place + 1} of {len(elements)}: {error}" if len(elements) > 1 else str(error)
                note_subject(record, fields, self._only, self._topic)
                entry = self._refused(record, text.encode(), reason, fields)
            yield entry

    def refusal(self, body: bytes, source: str, reason: str, origin: Origin | None = None) -> Entry:
        return self._refused(self._record(source, origin), body, reason)

    def too_large(self, start: bytes, source: str, origin: Origin | None = None) -> Entry:
        record = self._record(source, origin)
        record["truncated"] = True
        return self._refused(record, start, f"Larger than {MAX_BODY_BYTES:,} bytes")

    def _record(self, source: str, origin: Origin | None) -> Record:
        record = self._common.copy()
        record["source"] = printable(source[-300:])
        if origin:
            record["origin"] = list(origin)
            if 0 < origin.timestamp_ms < self._now.timestamp() * 1000:
                # A quote that waited on its topic must not look fresh.
                record["time"] = datetime.fromtimestamp(origin.timestamp_ms / 1000, UTC).isoformat()
        return record

    def _refused(self, record: Record, original: bytes, reason: str, fields: Any = None) -> Entry:
        if (
            self._may_trade
            and "trade" not in record
            and (books := _books_of_trade(original, fields, self._topic)) != []
        ):
            if books is None or not all(map(is_book_name, books)):
                books = self._books
            digest, books = (
                sha256(original).hexdigest()[:32],
                books and [b for b in books if b in (self._books or books)],
            )
            record["unreadable_trade"] = UnreadableTrade(
                digest=digest, source=record["source"], reason=printable(reason), books=books
            )
        return _refused(record, original, reason)

    def _valid(self, record: Record, fields: Any, text: str) -> Entry:
        check_shape(fields, text)
        event = validate_event(fields, self._only)
        self._check_place_and_time(event)
        record["type"], record["event"] = event.type, text
        if event.type not in SHARED_TYPES:
            record["book"] = getattr(event, "book", DEFAULT_BOOK)
        if self._roles and event.type == "release":
            record["roles"] = self._roles
        if isinstance(event, RulesChange):
            record["journal"], record["rules"] = RULES_ENTRY_FORMAT, record_of(RULES[event.rules])
        elif (event.fields_since_rules or event.type in _NEWER_TYPES) and (needed := rules_needed(event)) > 1:
            record["needs_rules"] = needed
        return Entry.of(record, event)

    def _check_place_and_time(self, event: Event) -> None:
        if self._only and event.type != self._only:
            raise InvalidEvent(f"type: should be {self._only!r} here; got {event.type!r}")
        if self._topic and event.type in PERSONAL_TYPES:
            raise InvalidEvent(f"type: {event.type!r} is done in a person's name, which a topic cannot give; use HTTP")
        if self._topic and TOPIC_OF_TYPE[event.type] != self._topic:
            raise InvalidEvent(
                f"type: {event.type!r} belongs on the topic {TOPIC_OF_TYPE[event.type]}, not {self._topic}"
            )
        if event.time is None:
            if not self._live and event.type != "history":
                raise InvalidEvent("time: is missing, and only a live monitor has a time of receipt to give it")
        elif event.time - self._now > MAX_TIME_AHEAD:
            raise InvalidEvent(
                f"time: {event.time.isoformat()} is over a minute after the present, "
                f"{self._now.isoformat(timespec='seconds')}"
            )


def unanswerable(entry: Entry, reason: str) -> Entry:
    """Returns a valid check as one that is rejected as `unavailable`, with its id unused. Other entries are kept."""
    if not isinstance(entry.event, Check):
        return entry
    record = entry.record | {"type": "refused", "reason": reason, "check": entry.event.id, "unavailable": True}
    record.pop("may_wait", None)
    record.pop("needs_rules", None)
    return Entry.of(record)


def note_subject(record: Record, fields: Any, only: str | None = None, topic: str | None = None) -> None:
    """Records which book, and which trade or check, an invalid event was meant for.

    The fold needs this, because an invalid trade marks its book as incomplete and an invalid check must get an
    answer.
    """
    if not isinstance(fields, dict):
        return
    event_type, subject = fields.get("type", only), _meant(fields.get("id"))
    if (book := _meant(fields.get("book"))) and is_book_name(book):
        record["book"] = book
    if "portfolio" in fields and not (isinstance(event_type, str) and event_type in EVENT_TYPES):
        event_type = "trade"  # The type is misspelt or missing, but only trades have a portfolio.
    # A topic's writers must not be able to halt a book through a type that they may not send.
    if subject is None or not is_id(subject) or only not in (None, event_type):
        return
    if event_type == "trade" and topic in (None, "trades"):
        record["trade"] = subject
        if type(version := as_whole(fields.get("version", 1))) is int and 1 <= version <= 2**53:
            record["version"] = version
    elif event_type == "check" and topic in (None, "checks"):
        record["check"] = subject


def _books_of_trade(original: bytes, fields: Any, topic: str | None) -> list[str] | None:
    """Returns the books of refused input that may have been a trade: none if it was no trade, or None for any book."""
    if isinstance(fields, dict):
        named = str(fields.get("type"))
        meant = named if named in EVENT_TYPES else nearest(named, EVENT_TYPES)
        is_trade = meant in _TRADE_TYPES or (meant is None and (topic == "trades" or not _OF_TRADES.isdisjoint(fields)))
        return [str(fields.get("book", DEFAULT_BOOK))] if is_trade else []
    if fields is not None or original.strip() in (b"", b"null"):
        return []
    text = original[:MAX_BODY_BYTES].replace(b"\0", b"")  # So that UTF-16 can be searched too.
    types = {name.decode() for name in _TYPE.findall(text)}
    if types and types.isdisjoint(_TRADE_TYPES) and topic is None:
        return []
    books = _BOOK.findall(text)
    return [books[0].decode(errors="replace")] if len(books) == 1 and text.lstrip().startswith(b"{") else None


def _meant(name: object) -> str | None:
    return str(name) if type(name) is int else name.strip() if isinstance(name, str) else None


def _refused(record: Record, original: bytes, reason: str) -> Entry:
    record["reason"] = printable(reason)
    if len(original) > MAX_ORIGINAL_BYTES:
        original, record["truncated"] = original[:MAX_ORIGINAL_BYTES], True
    try:
        record["event"] = original.decode()
    except UnicodeDecodeError:
        record["event_base64"] = b64encode(original).decode()
    return Entry.of(record)
