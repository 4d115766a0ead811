"""Runs projectors: on a monitor's journal, once or for as long as it grows, or on files."""

import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from itertools import groupby
from typing import Any, NamedTuple

from kronevagt.history.journal_reader import JournalReader, entries_after
from kronevagt.history.live_journal import LiveJournal
from kronevagt.history.replay import Source
from kronevagt.history.store.projector import Overtaken, Projector
from kronevagt.history.store.reading import JournalWithHistory
from kronevagt.streams.engine.fold import Fold
from kronevagt.streams.storage import TABLES, ObjectStore, StoredObject, open_store

_MOST_BUSY = 0.2  # The share of its time that a projector which is up to date spends on commits.
_LEAST_COMMIT_SECONDS = 10  # While catching up. More frequent commits would only slow that down.


class Progress(NamedTuple):
    partition: int
    sequence: int  # The last entry that is stored.
    share: float  # Of the journal as it was when this round began. 1 means that the projector has caught up.


class Builder:
    """The projectors of some partitions of a monitor's journal."""

    def __init__(self, store: ObjectStore, reader: JournalReader, partitions: int, numbers: Sequence[int]) -> None:
        self._store, self._reader, self._partitions, self._numbers = store, reader, partitions, numbers
        self._projectors: dict[int, Projector] = {}

    def close(self) -> None:
        for projector in self._projectors.values():
            projector.close()

    def catch_up(self, commit_seconds: float = _LEAST_COMMIT_SECONDS) -> Iterator[Progress]:
        """Stores each partition up to its present end. One that another projector has written meanwhile waits."""
        for number in self._numbers:
            try:
                yield from self._catch_up(number, commit_seconds)
            except Overtaken:
                self._projectors.pop(number).close()

    def _catch_up(self, number: int, commit_seconds: float) -> Iterator[Progress]:
        if number in self._projectors and self._projectors[number].is_overtaken():
            self._projectors.pop(number).close()
        if number not in self._projectors:
            self._projectors[number] = Projector(self._store, number, self._partitions, self._reader.as_published)
            self._projectors[number].sweep()
        projector, end = self._projectors[number], self._reader.end(number)
        for place in projector.follow(entries_after(self._reader, number, projector.bookmark, end), commit_seconds):
            if place[0] + 1 < end:
                yield Progress(number, projector.sequence, place[0] / end)
        yield Progress(number, projector.sequence, 1.0)

    def follow(self, seconds: float) -> Iterator[Progress]:
        """Catches up about every `seconds`, for ever."""
        while True:
            started = time.monotonic()
            yield from self.catch_up(max(seconds, _LEAST_COMMIT_SECONDS))
            time.sleep(min(max(seconds, (time.monotonic() - started) * (1 / _MOST_BUSY - 1)), 4 * seconds))


def store_files(source: Source, store: ObjectStore) -> None:
    """Writes the history of files or of an export to an empty store."""
    for number, entries in groupby(source.entries(), lambda each: each[0]):

        def set_up(fold: Fold, like: Fold = source.new_fold(number)) -> None:  # noqa: B008
            fold.market.reference.rules, fold.follows_recorded_rules = like.market.rules, like.follows_recorded_rules

        with closing(Projector(store, number, source.partitions, new_fold=set_up)) as projector:
            placed = (((count, 0), entry) for count, (_, entry) in enumerate(entries))
            for _ in projector.follow(placed, float("inf")):
                pass


class _Overlay:
    """Reads a store as it was when it was listed, and writes to another."""

    def __init__(self, base: ObjectStore, own: ObjectStore, manifests: list[str]) -> None:
        self._base, self._own, self.location = base, own, base.location
        self._manifests, self._written = manifests, set[str]()

    def _holder(self, name: str) -> ObjectStore:
        return self._own if name in self._written else self._base

    def put(self, name: str, content: bytes) -> None:
        self._own.put(name, content)
        self._written.add(name)

    def get(self, name: str) -> bytes:
        return self._holder(name).get(name)

    def list(self, folder: str = "") -> list[StoredObject]:
        given = (StoredObject(name, 0, time.time()) for name in self._manifests if name.startswith(folder))
        return sorted([*given, *self._own.list(folder)])

    def delete(self, name: str) -> None:
        self._own.delete(name)

    def arrow_path(self, name: str) -> tuple[Any, str]:
        return self._holder(name).arrow_path(name)


@contextmanager
def complete_history(source: Source) -> Iterator[ObjectStore]:
    """Yields a store with the source's whole history. Whatever is not stored yet goes to a temporary directory."""
    with tempfile.TemporaryDirectory(prefix="kronevagt-history-") as scratch:
        store = open_store(scratch, TABLES)
        if isinstance(source, JournalWithHistory):
            store = _Overlay(source.store, store, [each.name for each in source.manifests])
        if isinstance(source, LiveJournal):
            with closing(Builder(store, source.reader, source.partitions, source.numbers)) as builder:
                for _ in builder.catch_up(float("inf")):
                    pass
        else:
            store_files(source, store)
        yield store
