"""A running monitor's own journal, as a source to replay."""

from collections.abc import Collection, Iterator
from datetime import datetime

from kronevagt.history.journal_reader import open_reader
from kronevagt.history.replay import Source, known_at
from kronevagt.streams.journal.entries import Entry, partition_of
from kronevagt.streams.monitor import JournalPlace

LONG_REPLAY = 50_000  # Entries.


class LiveJournal(Source):
    """Reads the partitions that hold `books`. Every read ends where the first did, so that two replays agree."""

    def __init__(self, place: JournalPlace, books: Collection[str], why_replayed: str = "") -> None:
        """`why_replayed` goes into a warning if the replay turns out to be long."""
        super().__init__([], partitions=place.partitions)
        self.is_export, self.reader = True, open_reader(place)
        self.numbers = sorted({partition_of(book, place.partitions) for book in books})
        self._ends: dict[int, int] = {}
        self._why_replayed = why_replayed

    def close(self) -> None:
        self.reader.close()

    def end(self, partition: int) -> int:
        if partition not in self._ends:
            self._ends[partition] = self.reader.end(partition)
        return self._ends[partition]

    def note(self, warning: str) -> None:
        if warning not in self.warnings:
            self.warnings.append(warning)

    def entries(self, as_of: datetime | None = None) -> Iterator[tuple[int, Entry]]:
        for number in self.numbers:
            for count, (_, entry) in enumerate(self.reader.read(number, None, self.end(number))):
                if count == LONG_REPLAY and self._why_replayed:
                    self.note(f"{self._why_replayed} The whole journal was replayed, so the figures are complete.")
                if as_of and (known_at(entry) or as_of) > as_of:
                    break
                yield number, entry
