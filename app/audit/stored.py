"""A journal with its outputs and seals, wherever it is stored. Exporting and archiving read it through this."""

import sqlite3
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from itertools import takewhile
from pathlib import Path
from typing import NamedTuple, Protocol

from kronevagt.streams.journal.archive import Archive, JournalRecord
from kronevagt.streams.journal.entries import StorageError
from kronevagt.streams.journal.exports import Recorded
from kronevagt.streams.journal.outputs import PLACES_AN_ENTRY, TOPIC_OF_KIND, OutputStore
from kronevagt.streams.journal.seals import DaySeal
from kronevagt.streams.journal.sqlite import JOURNAL_FILE, SqliteJournal
from kronevagt.streams.runtime.embedded import OUTPUTS_FILE

CATCH_UP_SECONDS = 10  # For the monitor to publish what the last entries give.


class Extent(NamedTuple):
    """A partition's offsets when reading began."""

    first: int  # The records before it have been removed from the live journal.
    end: int
    published: int  # The outputs of the records before it are recorded.
    has_grown: bool


class StoredJournal(Protocol):
    extents: list[Extent]
    seals: list[list[DaySeal]]  # By partition, like the extents.
    foreign_records: int

    def records(self, partition: int, first: int) -> Iterator[JournalRecord]:
        """Yields the records from an offset to the extent's end, archived or not."""

    def recorded(self, partition: int, after: int) -> Iterator[Recorded]:
        """Yields the published outputs of the entries after a sequence number, in order."""


class LiveStoredJournal(StoredJournal, Protocol):
    def remove(self, partition: int, end: int, archive: Archive) -> None:
        """Removes the records before an offset, and notes that they are in the archive."""


def with_archived(live: Iterator[Recorded], archived: Iterator[Recorded], after: int) -> Iterator[Recorded]:
    """Yields the archived outputs, and then the later ones. The archive's count: the others may be derived again."""
    last = (after + 1) * PLACES_AN_ENTRY - 1
    start = last + 1
    for each in archived:
        if each.number >= start:
            last = each.number
            yield each
    yield from (each for each in live if each.number > last)


class _Embedded:
    foreign_records = 0

    def __init__(self, directory: Path, opened: ExitStack) -> None:
        self._directory, outputs = directory, directory / OUTPUTS_FILE
        self._journal = journal = opened.enter_context(closing(SqliteJournal(directory, read_only=True)))
        self._outputs = opened.enter_context(
            closing(OutputStore(outputs, read_only=True) if outputs.exists() else OutputStore())
        )
        self.seals = [journal.seals()]  # First, so that none is for an entry after the end.
        end, deadline = len(journal), time.monotonic() + CATCH_UP_SECONDS
        while (through := self._outputs.last_sequence) < end and outputs.exists() and time.monotonic() < deadline:
            time.sleep(0.05)
        self.extents = [Extent(journal.removed, end, through, len(journal) > end)]

    def records(self, partition: int, first: int) -> Iterator[JournalRecord]:
        return takewhile(lambda record: record.offset < self.extents[0].end, self._journal.records(first))

    def recorded(self, partition: int, after: int) -> Iterator[Recorded]:
        extent, archive = self.extents[0], self._journal.archive()
        found = self._outputs.between((after + 1) * PLACES_AN_ENTRY, (extent.published + 1) * PLACES_AN_ENTRY)
        live = (Recorded(each.number, TOPIC_OF_KIND[each.kind], each.body) for each in found)
        if archive and after < extent.first:
            return with_archived(live, archive.recorded(0, extent.first), after)
        return live

    def remove(self, partition: int, end: int, archive: Archive) -> None:
        with closing(SqliteJournal(self._directory)) as journal:
            journal.remove(end, archive)


@contextmanager
def in_directory(directory: Path) -> Iterator[LiveStoredJournal]:
    """Opens an embedded monitor's journal, whether the monitor runs or not."""
    if not (directory / JOURNAL_FILE).is_file():
        raise StorageError(f"There is no journal in {directory}; name the monitor's directory with --data")
    try:
        with ExitStack() as opened:
            yield _Embedded(directory, opened)
    except sqlite3.Error as error:
        raise StorageError(f"Cannot read {directory}: {error}") from None


class InArchive:
    """What an archive holds, without the live journal."""

    foreign_records = 0

    def __init__(self, location: str) -> None:
        self._archive = archive = Archive(location)
        if (partitions := archive.partitions()) is None:
            raise StorageError(f"There is no archive in {location}; `kronevagt audit archive` makes one")
        self.seals = [archive.seals(number) for number in range(partitions)]
        ends = [max((name.end for name in archive.segments(number)), default=0) for number in range(partitions)]
        self.extents = [Extent(0, end, end, has_grown=False) for end in ends]

    def records(self, partition: int, first: int) -> Iterator[JournalRecord]:
        return self._archive.records(partition, first, self.extents[partition].end)

    def recorded(self, partition: int, after: int) -> Iterator[Recorded]:
        return with_archived(iter(()), self._archive.recorded(partition, self.extents[partition].end), after)
