"""The published outputs in a checkpoint's pages, for a worker with no lasting disk.

A worker that takes over a partition reads only the old chunks' keys, and loads a chunk when it needs an output in it.
"""

from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any, NamedTuple

import orjson

from kronevagt.streams.journal.outputs import PLACES_AN_ENTRY, Output, OutputStore, keys_of
from kronevagt.streams.slices import Work, listed
from kronevagt.streams.state import pages
from kronevagt.streams.state.key_index import KeyIndex, packed_keys
from kronevagt.streams.state.pages import PAGE_BYTES, Chunk, Pages


class OutputChunk(NamedTuple):
    first: int  # An output's number.
    end: int  # The number after its last.
    rows: Chunk
    keys: Chunk  # Empty if an earlier release wrote the chunk.


def _up_to_a_chunk(outputs: Iterator[Output]) -> Iterator[Output]:
    size = 0
    for output in islice(outputs, pages.ROWS_A_CHUNK):
        yield output
        size += len(output.body)
        if size > PAGE_BYTES:
            return


class OutputChunks:
    def __init__(self, output_store: OutputStore, stored: Pages) -> None:
        self._store, self._pages = output_store, stored
        self._full: list[OutputChunk] = []
        self._absent: set[int] = set()  # The full chunks that are not in the output store.
        self._index = KeyIndex()

    def _write(self, first: int, outputs: list[Output]) -> Work[OutputChunk]:
        rows = yield from self._pages.write(orjson.dumps([*each[:-1], each.body.decode()]) for each in outputs)
        keys = yield from self._pages.write([orjson.dumps(packed_keys(k for each in outputs for k in keys_of(each)))])
        return OutputChunk(first, outputs[-1].number + 1, rows, keys)

    def writing(self, sequence: int) -> Work[list[OutputChunk]]:
        """Returns the chunks that hold the outputs up to an entry. All but the last are full, and never change."""
        for place, (first, end, rows, keys) in enumerate(self._full):
            if not (self._pages.has(rows) and self._pages.has(keys)):
                self._full[place] = yield from self._write(first, (yield from listed(self._store.between(first, end))))
        first = self._full[-1].end if self._full else 0
        remaining = self._store.between(first, (sequence + 1) * PLACES_AN_ENTRY)
        while taken := (yield from listed(_up_to_a_chunk(remaining))):
            written = yield from self._write(first, taken)
            if len(taken) < pages.ROWS_A_CHUNK and len(written.rows) == 1:
                return [*self._full, written]
            self._full.append(written)
            first = written.end
        return list(self._full)

    def needed_pages(self) -> list[Chunk]:
        """Returns the chunks that cannot be written again from the output store."""
        return [self._full[number].rows for number in self._absent]

    def resume(self, listed_chunks: list[Any], keys: list[Chunk], *, evicts: bool) -> None:
        """Takes over a checkpoint's chunks. With `evicts` it loads only the last, provided that they have `keys`."""
        chunks = [OutputChunk._make([*each, keys[place] if keys else []]) for place, each in enumerate(listed_chunks)]
        self._full = chunks[:-1]
        self._absent = set(range(len(self._full) if evicts and keys else 0))
        for chunk in chunks[len(self._absent) :]:
            self._store.insert(self._read(chunk))
        self._index.add({number: self._pages.read(own)[0] for number, own in enumerate(keys)})
        self._store.absent = self if self._absent else None

    def _read(self, chunk: OutputChunk) -> Iterable[Output]:
        return [Output._make((*fields, body.encode())) for *fields, body in self._pages.read(chunk.rows)]

    def load_one(self, key: str | None, first: int, before: int, *, newest: bool = False) -> bool:
        """Loads the oldest or newest absent chunk with the key, among those numbers. Returns whether there was one."""
        numbers = sorted(self._absent) if key is None else self._index.chunks_of(key)
        for number in reversed(numbers) if newest else numbers:
            if number in self._absent and (chunk := self._full[number]).first < before and chunk.end > first:
                self._store.insert(self._read(chunk))
                self._absent.remove(number)
                return True
        return False
