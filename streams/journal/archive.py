"""The journal's archive: segments and seals in a directory or a bucket. docs/reference/compatibility.md has the format.

A segment holds consecutive records of one partition as they stood in the live journal, so a reader can go from the
archive to the live journal at any offset. An embedded journal's entry N counts as a record with the offset N - 1.
"""

import gzip
import re
import zlib
from collections.abc import Iterator
from typing import NamedTuple

import orjson
from typing_extensions import TypedDict

from kronevagt.streams.journal.entries import Entry, StorageError
from kronevagt.streams.journal.exports import Recorded
from kronevagt.streams.journal.seals import DaySeal, as_seal
from kronevagt.streams.storage import ARCHIVE, open_store

ARCHIVE_FORMAT = 1
_SEGMENT = re.compile(r"(\d+)/segments/(\d+)-(\d+)-(\d{4}-\d\d-\d\d)\.jsonl\.gz")
_HEADING = "archive.json"


class JournalRecord(NamedTuple):
    """One or more entries, a line each."""

    offset: int
    value: bytes

    def entries(self) -> Iterator[Entry]:
        return map(Entry.read, self.value.split(b"\n"))


class SegmentName(NamedTuple):
    partition: int
    first: int  # An offset.
    end: int  # The offset after the last.
    day: str  # The journal's clock, in UTC, after the last record.

    def __str__(self) -> str:
        return f"{self.partition}/segments/{self.first:012}-{self.end:012}-{self.day}.jsonl.gz"


class ChainState(TypedDict):
    sequence: int
    digest: str
    sources: dict[str, tuple[int, int, int, int]]


class Segment(NamedTuple):
    chain: ChainState  # After the last record.
    records: list[JournalRecord]
    recorded: list[Recorded]


class Archive:
    def __init__(self, location: str) -> None:
        self._store = open_store(location, ARCHIVE)
        self.location = self._store.location.removesuffix(ARCHIVE)[:-1]

    def partitions(self) -> int | None:
        """Returns the journal's number of partitions, or None if nothing has been archived here."""
        try:
            heading = orjson.loads(self._store.get(_HEADING))
        except KeyError:
            return None
        except ValueError:
            heading = None
        if not isinstance(heading, dict) or type(heading.get("partitions")) is not int:
            raise StorageError(f"{self._store.location}/{_HEADING} is damaged")
        if (found := heading.get("kronevagt_archive")) != ARCHIVE_FORMAT:
            raise StorageError(f"{self._store.location} has format {found}; this release reads format {ARCHIVE_FORMAT}")
        return int(heading["partitions"])

    def start(self, partitions: int) -> None:
        if (found := self.partitions()) is None:
            self._store.put(_HEADING, orjson.dumps({"kronevagt_archive": ARCHIVE_FORMAT, "partitions": partitions}))
        elif found != partitions:
            raise StorageError(f"{self._store.location} holds another journal, with {found} partitions")

    def segments(self, partition: int) -> list[SegmentName]:
        """Returns segments that follow one another from offset 0. Two runs at once can leave some that overlap."""
        found = (_SEGMENT.fullmatch(each.name) for each in self._store.list(f"{partition}/segments"))
        chosen: list[SegmentName] = []
        for name in sorted(SegmentName(partition, int(each[2]), int(each[3]), each[4]) for each in found if each):
            reached = chosen[-1].end if chosen else 0
            if name.first > reached:
                raise StorageError(f"{self._store.location} has lost the segment before {name}")
            if name.end > reached:
                chosen.append(name)
        return chosen

    def write(self, name: SegmentName, segment: Segment) -> None:
        lines = [{"chain": segment.chain}, *({"offset": at, "entries": text.decode()} for at, text in segment.records)]
        lines += [{"number": at, "recorded": topic, "output": body.decode()} for at, topic, body in segment.recorded]
        self._store.put(str(name), gzip.compress(b"".join(orjson.dumps(line) + b"\n" for line in lines), 6, mtime=0))

    def read(self, name: SegmentName) -> Segment:
        try:
            head, *lines = map(orjson.loads, gzip.decompress(self._store.get(str(name))).splitlines())
            records = [JournalRecord(each["offset"], each["entries"].encode()) for each in lines if "offset" in each]
            recorded = [
                Recorded(each["number"], each["recorded"], each["output"].encode()) for each in lines[len(records) :]
            ]
            if [record.offset for record in records] != list(range(name.first, name.end)):
                raise ValueError
            return Segment(head["chain"], records, recorded)
        except (KeyError, ValueError, TypeError, AttributeError, EOFError, gzip.BadGzipFile, zlib.error):
            raise StorageError(f"{self._store.location}/{name} is damaged or missing") from None

    def _covering(self, partition: int, first: int, end: int) -> Iterator[Segment]:
        names = self.segments(partition) if self.partitions() else []
        if (reached := names[-1].end if names else 0) < end:
            raise StorageError(
                f"The journal's first {end:,} records of partition {partition} were moved to {self._store.location}, "
                f"which has only {reached:,}"
            )
        return (self.read(name) for name in names if name.end > first and name.first < end)

    def records(self, partition: int, first: int, end: int) -> Iterator[JournalRecord]:
        """Yields the records from the offset `first` to before `end`. Raises unless the archive has them all."""
        for segment in self._covering(partition, first, end):
            for record in segment.records:
                if first <= record.offset < end:
                    first += 1
                    yield record

    def recorded(self, partition: int, end: int) -> Iterator[Recorded]:
        """Yields the published outputs of the segments before the offset `end`, in order."""
        last = -1
        for segment in self._covering(partition, 0, end):
            yield from (each for each in segment.recorded if each.number > last)
            last = max([last, *(each.number for each in segment.recorded)])

    def add_seals(self, partition: int, seals: list[DaySeal]) -> None:
        present = {each.name for each in self._store.list(f"{partition}/seals")}
        for seal in seals:
            name = f"{partition}/seals/{seal['sequence']:012}-{re.sub(r'[^0-9a-f]', '', seal['signature'])[:16]}.json"
            if name not in present:
                self._store.put(name, orjson.dumps(seal))

    def seals(self, partition: int) -> list[DaySeal]:
        seals = []
        for each in self._store.list(f"{partition}/seals"):
            try:
                seals.append(as_seal(orjson.loads(self._store.get(each.name))))
            except ValueError:
                raise StorageError(f"{self._store.location}/{each.name} is damaged") from None
        return seals
