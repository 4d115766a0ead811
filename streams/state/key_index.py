"""Finds the stored chunks that may hold a key, such as a trade's id, at eight bytes of memory for each key."""

from base64 import b64decode, b64encode
from bisect import bisect_left
from collections.abc import Iterable, Mapping
from zlib import crc32

import numpy as np

_CHUNK_BITS = 32


def packed_keys(keys: Iterable[str]) -> str:
    """Returns the stored form of a chunk's keys: their CRC-32s, as little-endian words in Base64."""
    return b64encode(np.array(sorted({crc32(key.encode()) for key in keys}), "<u4").tobytes()).decode()


class KeyIndex:
    """It never misses a chunk that has the key. Two keys with one CRC only cost the loading of a chunk too many."""

    def __init__(self) -> None:
        self._entries = np.empty(0, np.uint64)  # Sorted. Each is a CRC and then a chunk's number.
        self._view = self._entries.data  # Bisecting a memoryview is quicker than a call to NumPy.

    def add(self, keys_by_chunk: Mapping[int, str]) -> None:
        """Takes each chunk's `packed_keys`."""
        parts = [
            np.frombuffer(b64decode(keys), "<u4").astype(np.uint64) << np.uint64(_CHUNK_BITS) | np.uint64(number)
            for number, keys in keys_by_chunk.items()
        ]
        new, old = np.concatenate([self._entries[:0], *parts]), self._entries
        new.sort()
        if old.size:
            places = old.searchsorted(new)
            is_new = old[np.minimum(places, old.size - 1)] != new
            new = np.insert(old, places[is_new], new[is_new])
        self._entries, self._view = new, new.data

    def chunks_of(self, key: str) -> list[int]:
        """Returns chunks' numbers, in order."""
        crc, view, found = crc32(key.encode()), self._view, []
        place = bisect_left(view, crc << _CHUNK_BITS)
        while place < len(view) and view[place] >> _CHUNK_BITS == crc:
            found.append(view[place] - (crc << _CHUNK_BITS))
            place += 1
        return found
