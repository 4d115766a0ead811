"""The journal's entries, and the chain that numbers them. Their format is in docs/reference/compatibility.md."""

import zlib
from datetime import UTC, datetime
from hashlib import sha256
from typing import Literal, NamedTuple, Required

import orjson
from typing_extensions import TypedDict

from kronevagt.models.events.types import Event
from kronevagt.models.failures import UserError
from kronevagt.models.results import JournalPosition

JOURNAL_FORMAT = 1
MAX_PARTITIONS = 1_000
NO_TIME = datetime(1899, 1, 1, tzinfo=UTC)  # The clock before the first entry that sets it.
QUARTER_HOUR_SECONDS = 900  # Every time zone's midnight is on a multiple of it.

Clock = Literal["wall", "events"]


class StorageError(UserError):
    """Stored data cannot be used; the message says which and why."""


def json_to_keep(value: object, option: int | None = None) -> bytes:
    """Copied to its size: orjson leaves even the shortest text in a buffer of 4 KB."""
    return memoryview(orjson.dumps(value, option=option)).tobytes()


def partition_of(book: str, partitions: int) -> int:
    """Stored journals depend on this; it can never change."""
    return zlib.crc32(book.encode()) % partitions


class Origin(NamedTuple):
    """Where on Kafka an event came from; `place` counts the events of one record."""

    topic: str
    partition: int
    offset: int
    place: int
    timestamp_ms: int


class Record(TypedDict, total=False):
    journal: Required[int]
    type: Required[str]  # The event's, or "refused", "tick" or "result".
    at: str  # When it was journalled.
    clock: Literal["events"]
    time: str  # When it was received, if that was earlier; for a tick on the events' clock, its time.
    source: str
    by: str
    origin: list[str | int]
    book: str
    event: str
    may_wait: bool  # A check that the fold may put off.
    resumes: int  # The sequence number at which this check was put off.
    superseded: int  # How many quotes were left out of the journal for this one.
    # Of a refused event:
    reason: str
    event_base64: str
    truncated: bool
    trade: str
    version: int
    check: str


class Entry(NamedTuple):
    """`line` is the record as stored and hashed. `event` spares reading it again where it is at hand."""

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
        if version != JOURNAL_FORMAT:
            raise StorageError(f"A journal entry has format {version!r}; this release reads format {JOURNAL_FORMAT}")
        return Entry(record, line)


class Chain:
    """Numbers and hashes one partition's entries, and drops those that an ingress agent appended twice."""

    def __init__(self, partition: int) -> None:
        self.partition = partition
        self.sequence = 0
        self.digest = bytes(32)
        # By source partition: the last offset and place, the latest timestamp, and that of its deleted forerunner.
        self.sources: dict[str, tuple[int, int, int, int]] = {}

    def admit(self, entry: Entry) -> bool:
        if "origin" in entry.record and self._is_repeat(Origin._make(entry.record["origin"])):
            return False
        self.sequence += 1
        self.digest = sha256(self.digest + entry.line).digest()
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
