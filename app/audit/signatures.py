"""Holds one partition of an export against its daily seals, and says what they vouch for."""

from array import array
from bisect import bisect_right
from collections import Counter
from collections.abc import Iterator
from datetime import datetime, timedelta
from hashlib import sha256
from typing import Any

from kronevagt.models.errors import shown
from kronevagt.models.results import JournalPosition
from kronevagt.streams.engine.fold import Fold
from kronevagt.streams.journal.entries import Entry
from kronevagt.streams.journal.exports import Opening
from kronevagt.streams.journal.keys import is_genuine
from kronevagt.streams.journal.seals import DaySeal, hash_of_output

_LATE = timedelta(days=3)
_HASH_BYTES = 32


class Fault(Exception):
    """The first thing found wrong."""


class Signatures:
    """With no trusted `keys`, every seal is checked against the key that it names, which proves no origin."""

    def __init__(self, partition: int, keys: list[str]) -> None:
        self._partition, self._keys = partition, keys
        self.start = self.through = self.end = 0  # The entries after `start` are signed up to `through`.
        self._first_day = self._last_day = ""
        self._unsigned_days = 0  # Those that have ended since `through`.
        self._unsigned_since: datetime | None = None  # When the first entry after `through` was journalled.
        self._late: list[tuple[int, int, str]] = []  # The first and the last entry, and the day of signing.
        self._others: Counter[str] = Counter()  # Seals by keys that are not trusted.
        self._reworded = 0
        # For each output its entry and its hash, and then the last entries with an inexact and a doubled output.
        self._sequences, self._hashes = array("q"), bytearray()
        self._inexact = self._doubled = 0

    def note_entry(self, fold: Fold, entry: Entry) -> None:
        self.end = fold.chain.sequence
        self._unsigned_days += sum(ended.sequence > self.through for ended in fold.ended_days)
        fold.ended_days.clear()
        if self._unsigned_since is None and "at" in entry.record:
            try:
                self._unsigned_since = datetime.fromisoformat(entry.record["at"]).astimezone()
            except (TypeError, ValueError, OverflowError):
                raise Fault(f"Entry {self.end} of partition {self._partition} was changed: `at` is no time") from None

    def note_output(self, sequence: int, line: dict[str, Any], is_inexact: bool, is_doubled: bool) -> None:
        self._sequences.append(sequence)
        self._hashes += hash_of_output(line)
        self._inexact = sequence if is_inexact else self._inexact
        self._doubled = sequence if is_doubled else self._doubled

    def open_with(self, opening: Opening, line: int) -> None:
        seal = opening["follows"]
        for what, signed in ((f"The state at line {line}", opening), (f"The seal of {seal['day']}", seal)):
            if not is_genuine(signed):
                raise Fault(f"{what} was changed: its signature does not match")
            if self._keys and signed["key"] not in self._keys:
                raise Fault(f"{what} is signed by the key {shown(signed['key'][:16])}, which you did not give")
        self.start = self.through = self.end = seal["sequence"]
        self._first_day = seal["day"]

    def take(self, seal: DaySeal, position: JournalPosition, partitions: int, line: int) -> bool:
        """Checks a seal that stands after the entry at `position`, and returns whether it is trusted."""
        what = f"The seal of {seal['day']}, at line {line},"
        if not is_genuine(seal):
            raise Fault(f"{what} was changed: its signature does not match")
        if self._keys and seal["key"] not in self._keys:
            self._others[seal["key"][:16]] += 1
            return False
        if seal["sequence"] > position["sequence"]:
            raise Fault(
                f"{what} is signed for {seal['sequence']} entries of partition {seal['partition']}, and follows "
                f"{position['sequence']}: entries were removed or cut off"
            )
        signed = (seal["partition"], seal["sequence"], seal["digest"], seal["partitions"])
        if signed != (position["partition"], position["sequence"], position["digest"], partitions):
            raise Fault(
                f"{what} is signed for another chain: partition {self._partition} was rewritten after entry "
                f"{self.through}, and at or before entry {position['sequence']}"
            )
        self._check_outputs(seal, what)
        since = self._unsigned_since
        if since and datetime.fromisoformat(seal["signed_at"]) - since > _LATE:
            is_joined = self._late and self._late[-1][1:] == (self.through, seal["signed_at"][:10])
            first = self._late.pop()[0] if is_joined else self.through + 1
            self._late.append((first, seal["sequence"], seal["signed_at"][:10]))
        self.through, self._last_day, self._unsigned_days, self._unsigned_since = seal["sequence"], seal["day"], 0, None
        return True

    def _check_outputs(self, seal: DaySeal, what: str) -> None:
        """An output that is just what the signed entries give is no forgery, however the signer worded it."""
        after = seal["after"]
        hashes = self._hashes[bisect_right(self._sequences, after) * _HASH_BYTES :]
        if after < self.start or sha256(hashes).hexdigest() == seal["outputs_digest"]:
            return
        if seal["as_published"] and self._inexact > after >= self._doubled:
            raise Fault(f"{what} is signed for other outputs: one of entries {after + 1} to {self.end} was changed")
        self._reworded += 1

    def require_days_signed(self) -> None:
        """The last day that has ended may still await its seal. The one before it cannot."""
        if self._keys and self._unsigned_days > 1:
            others = "".join(f" The key {key} has signed {count:,} seals." for key, count in self._others.items())
            raise Fault(
                f"Entries {self.through + 1} to {self.end} of partition {self._partition} are UNSIGNED, though "
                f"{self._unsigned_days:,} days ended among them: their seals were removed, or none of your keys "
                f"signed them.{others}"
            )

    def remarks(self) -> Iterator[str]:
        name = f"Partition {self._partition}:"
        if self.start:
            yield f"{name} the file starts after entry {self.start:,}, on the signed state of {self._first_day}."
        if self._reworded:
            yield (
                f"{name} on {self._reworded:,} days the outputs follow from the entries, but are not to the letter "
                "those that were signed. Another release may have worded or rounded them."
            )
        if not self._keys:
            return
        if self.through > self.start:
            yield f"{name} entries {self.start + 1:,} to {self.through:,} are signed, to the end of {self._last_day}."
        if self.end > self.through:
            yield f"{name} entries {self.through + 1:,} to {self.end:,} are UNSIGNED, and could have been rewritten."
        for first, last, day in self._late:
            yield (
                f"{name} entries {first:,} to {last:,} were signed LATE, on {day}, over {_LATE.days} days after the "
                "first of them was journalled. The signature shows only that they have not changed since."
            )
        for key, count in self._others.items():
            yield f"{name} {count:,} seals are by the key {key}, which you did not give. They count for nothing."
