"""The journal's entries, and the chain that numbers them. Their format is in docs/reference/compatibility.md."""

import zlib
from datetime import UTC, date, datetime
from hashlib import sha256
from typing import Literal, NamedTuple, Required

import orjson
from typing_extensions import TypedDict

from kronevagt.models.events.types import Event
from kronevagt.models.failures import UserError
from kronevagt.models.results import JournalPosition
from kronevagt.models.rules import Rules, RulesRecord, record_of

JOURNAL_FORMAT = 1
# An entry that changes the rules has this format, so that a release from before there were rules stops at it.
RULES_ENTRY_FORMAT = 2
STARTING_SOURCE = "the start of the journal"
MAX_PARTITIONS = 1_000
NO_TIME = datetime(1899, 1, 1, tzinfo=UTC)  # The clock before the first entry that sets it.
QUARTER_HOUR_SECONDS = 900  # Midnight in every time zone falls on a quarter of an hour.

Clock = Literal["wall", "events"]


class StorageError(UserError):
    """Stored data cannot be used; the message says which and why."""


def json_to_keep(value: object, option: int | None = None) -> bytes:
    """Returns `value` as JSON in a buffer of the exact size. orjson allocates 4 KB for even the shortest text."""
    return memoryview(orjson.dumps(value, option=option)).tobytes()


def partition_of(book: str, partitions: int) -> int:
    """Returns the partition that holds a book. Stored journals depend on this mapping, so it must never change."""
    return zlib.crc32(book.encode()) % partitions


class Origin(NamedTuple):
    """The Kafka record that an event came from. `place` is the event's index within the record."""

    topic: str
    partition: int
    offset: int
    place: int
    timestamp_ms: int


class UnreadableTrade(TypedDict):
    """Refused input that may have been a trade, and whose id cannot be read."""

    digest: str
    source: str
    reason: str
    books: list[str] | None  # The books that it may belong to. None for any.


class Record(TypedDict, total=False):
    journal: Required[int]
    type: Required[str]  # The event's type, or "refused", "tick" or "result".
    at: str  # When the entry was journalled.
    clock: Literal["events"]
    time: str  # When the event was received, if that was before `at`. For a tick on the events' clock, the tick's time.
    source: str
    by: str
    origin: list[str | int]
    book: str
    event: str
    rules: RulesRecord  # The rules that hold from this entry on.
    needs_rules: int  # The event has a type or a field that older rules refuse.
    roles: list[str]  # Of the token behind a release.
    unreadable_trade: UnreadableTrade
    may_wait: bool  # Marks a check that the fold may defer.
    resumes: int  # The sequence number at which this check was deferred.
    superseded: int  # How many earlier quotes conflation dropped in favour of this one.
    # The remaining fields are for refused events.
    reason: str
    event_base64: str
    truncated: bool
    trade: str
    version: int
    check: str
    unavailable: bool  # The check is valid, but would have overtaken earlier input.


class Entry(NamedTuple):
    """A journal entry. `line` is the record as stored and hashed. `event` is the parsed event, if already at hand."""

    record: Record
    line: bytes
    event: Event | None = None

    @staticmethod
    def of(record: Record, event: Event | None = None) -> "Entry":
        return Entry(record, json_to_keep(record, orjson.OPT_SORT_KEYS), event)

    @staticmethod
    def read(line: bytes) -> "Entry":
        try:
            record = orjson.loads(line)
            version = record["journal"]
        except (orjson.JSONDecodeError, TypeError, KeyError):
            raise StorageError(f"Not a journal entry: {line[:80]!r}") from None
        if version not in (JOURNAL_FORMAT, RULES_ENTRY_FORMAT):
            raise StorageError(
                f"A journal entry has format {version!r}; this release reads formats 1 and {RULES_ENTRY_FORMAT}"
            )
        return Entry(record, line)


class DayEnd(NamedTuple):
    """The last entry before the journal's clock left a day, in UTC."""

    day: date
    sequence: int
    digest: bytes


class Chain:
    """Numbers and hashes one partition's entries, and drops those that an ingress agent appended twice."""

    def __init__(self, partition: int) -> None:
        self.partition = partition
        self.sequence = 0
        self.digest = self.previous_digest = bytes(32)
        # For each input partition: the last offset and place seen, the latest timestamp, and the latest timestamp of
        # any deleted topic of the same name.
        self.sources: dict[str, tuple[int, int, int, int]] = {}

    def admit(self, entry: Entry) -> bool:
        if "origin" in entry.record and self._is_repeat(Origin._make(entry.record["origin"])):
            return False
        self.sequence += 1
        self.previous_digest, self.digest = self.digest, sha256(self.digest + entry.line).digest()
        return True

    def _is_repeat(self, origin: Origin) -> bool:
        name = f"{origin.topic}/{origin.partition}"
        offset, place, latest, deleted_until = self.sources.get(name, (-1, 0, -1, -2))
        if origin.timestamp_ms <= deleted_until:
            return True
        if (origin.offset, origin.place) <= (offset, place):
            if origin.timestamp_ms <= latest:
                return True
            deleted_until = latest  # An old offset with a new timestamp: the topic was deleted and made again.
        self.sources[name] = (origin.offset, origin.place, max(latest, origin.timestamp_ms), deleted_until)
        return False

    def position(self) -> JournalPosition:
        return {"partition": self.partition, "sequence": self.sequence, "digest": self.digest.hex()}


def starting_entry(rules: Rules) -> Entry:
    """Returns the first entry of a new journal, which names its rules and leaves its clock unset."""
    event = orjson.dumps({"type": "rules", "rules": rules.number}).decode()
    record = Record(journal=RULES_ENTRY_FORMAT, type="rules", clock="events", source=STARTING_SOURCE, event=event)
    return Entry.of(record | {"rules": record_of(rules)})


def clock_of(record: Record) -> Clock:
    """Returns the clock that a monitor keeps, unless told otherwise, if this is the journal's last entry."""
    return record.get("clock", "wall") if "at" in record or record["type"] != "rules" else "wall"
