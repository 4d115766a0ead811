"""Pages: compressed pieces of JSON, each named by its hash, so that a page never changes."""

import zlib
from collections.abc import Iterable, MutableMapping
from hashlib import sha256
from typing import Any

import orjson

from kronevagt.streams.journal.entries import StorageError
from kronevagt.streams.slices import Work, listed

PAGE_BYTES = 768 * 1024  # Fits a Kafka record of the default size even if it does not compress.
ROWS_A_CHUNK = 1_000
_BYTES_A_STEP = 8 * 1024

Store = MutableMapping[str, bytes]
Chunk = list[str]  # The pages that, joined, are one JSON array of rows.


class LostPage(StorageError):
    def __init__(self, name: str) -> None:
        super().__init__(f"The checkpoint's page {name} is missing or damaged; a restart rebuilds it from the journal")


class Pages:
    """`present` holds the names in the store as of the last `look`, and those written since."""

    def __init__(self, store: Store) -> None:
        self.store, self.present = store, set[str]()

    def look(self) -> None:
        self.present = set(self.store)

    def has(self, chunk: Chunk) -> bool:
        return bool(chunk) and self.present.issuperset(chunk)

    def write(self, rows: Iterable[bytes]) -> Work[Chunk]:
        return (yield from self.write_text(b"[%b]" % b",".join((yield from listed(rows)))))

    def write_text(self, text: bytes) -> Work[Chunk]:
        chunk = []
        for start in range(0, len(text), PAGE_BYTES):
            page = text[start : start + PAGE_BYTES]
            yield
            chunk.append(name := _name(page))
            if name not in self.present:
                self.store[name] = yield from _compressed(page)
                self.present.add(name)
        return chunk

    def packed(self, chunk: Chunk) -> list[bytes]:
        """Returns a chunk's pages as they are stored, for `read` to unpack later."""
        return [self.store.get(name, b"") for name in chunk]

    def read(self, chunk: Chunk, packed: list[bytes] | None = None) -> Any:
        return orjson.loads(b"".join(map(self._unpacked, chunk, packed or self.packed(chunk))))

    def _unpacked(self, name: str, packed: bytes) -> bytes:
        """Deletes a damaged page, which later checkpoints would otherwise take as already written."""
        try:
            page = zlib.decompress(packed)
        except zlib.error:
            page = b""
        if _name(page) != name:
            self.store.pop(name, None)
            raise LostPage(name)
        return page

    def drop_damaged(self) -> None:
        for name in list(self.store):
            try:
                self._unpacked(name, self.store[name])
            except LostPage:
                continue


def _name(page: bytes) -> str:
    return sha256(page).hexdigest()[:32]


def _compressed(page: bytes) -> Work[bytes]:
    packer, steps = zlib.compressobj(1), range(0, len(page), _BYTES_A_STEP)
    parts = yield from listed(packer.compress(page[start : start + _BYTES_A_STEP]) for start in steps)
    return b"".join(parts) + packer.flush()
