"""`kronevagt audit verify`: holds an export against its own chain, its seal, and a fresh fold of its entries."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import orjson

from kronevagt.audit import openings
from kronevagt.audit.comparing import Comparison
from kronevagt.audit.signatures import Fault, Signatures
from kronevagt.connectors.files import EventLine, read_lines
from kronevagt.models.errors import shown
from kronevagt.models.limits.measures import Measure
from kronevagt.models.results import JournalPosition
from kronevagt.models.rules import UnknownRules
from kronevagt.streams.engine.fold import Fold
from kronevagt.streams.journal.entries import Chain, Entry, StorageError
from kronevagt.streams.journal.exports import (
    MAX_LINE,
    ExportedEntry,
    ExportedOutput,
    Heading,
    Line,
    Opened,
    Opening,
    RecordedDigest,
    Sealed,
    Signed,
    StatePart,
    read_line,
)
from kronevagt.streams.journal.outputs import TOPIC_OF_KIND, OutputStore, output_id
from kronevagt.streams.journal.seals import DaySeal


class Witness:
    """Is told what the verifier has accepted so far. A later line can still fail the export."""

    def heading(self, heading: Heading) -> None:
        pass

    def entry(self, fold: Fold, entry: Entry) -> None:
        """Called when `fold` has just applied the entry."""

    def recorded(self, line: dict[str, Any]) -> None:
        pass

    def signed(self, seal: DaySeal) -> None:
        pass

    def ended(self, fold: Fold) -> None:
        """Called at the end of each partition."""


@dataclass
class Verified:
    ends: list[JournalPosition] = field(default_factory=list)
    recorded: int = 0
    inexact: int = 0
    unpublished: int = 0  # Derived from the last entries, which were exported before their outputs were published.
    foreign_records: int = 0
    anchors: list[JournalPosition] = field(default_factory=list)
    signatures: list[Signatures] = field(default_factory=list)  # By partition, like `ends`.


def _named(position: JournalPosition) -> str:
    return f"entry {position['sequence']} of partition {position['partition']}"


class _Verifier:
    def __init__(self, lines: Iterator[EventLine], digests: list[str], keys: list[str], witness: Witness) -> None:
        self._keys, self._witness = keys, witness
        self._state: list[bytes] = []  # The parts that have been read of the next opening's state.
        self._lines, self._digests = lines, {digest.lower() for digest in digests}
        self._unmet = set(self._digests)
        self.result = Verified()
        self._recorded = RecordedDigest()
        self._derived: dict[str, tuple[str, dict[str, Any]]] = {}  # Of the latest entry.
        self._unmatched: set[str] = set()
        self._first_unmatched: dict[int, tuple[int, str]] = {}  # By partition.

    def run(self) -> Verified:
        first = next(self._lines, None)
        heading = self._read(first, first.source) if first else None
        if not isinstance(heading, Heading):
            raise Fault("The heading is missing: this is not an exported journal, or its start was cut off")
        self._partitions, self._is_period = heading
        self._witness.heading(heading)
        self._start(0)
        for line in self._lines:
            item = self._read(line, f"What follows {self._last()} was changed or cut off: line {line.number}")
            if isinstance(item, ExportedEntry):
                self._take_entry(item, line)
            elif isinstance(item, ExportedOutput):
                self._take_recorded(item.line, line)
            elif isinstance(item, Signed):
                self._take_signed(item.seal, line)
            elif isinstance(item, StatePart):
                self._state.append(item.packed)
            elif isinstance(item, Opened):
                self._take_opening(item.opening, line)
            elif isinstance(item, Sealed):
                self._take_seal(item)
                return self.result
            else:
                raise Fault(f"A second heading stands at line {line.number}")
        raise Fault(f"The export was cut off after {self._last()}: it has no seal")

    def _last(self) -> str:
        chain = self._fold.chain
        ends = [end for end in (*self.result.ends, chain.position()) if end["sequence"]]
        return _named(ends[-1]) if ends else "the heading"

    @staticmethod
    def _read(line: EventLine, subject: str) -> Line:
        try:
            return read_line(line.body)
        except StorageError as error:
            raise Fault(f"{subject} {error}") from None

    def _start(self, partition: int) -> None:
        self._fold, self._chain = Fold(OutputStore(), partition, self._partitions), Chain(partition)
        self._signatures = Signatures(partition, self._keys)

    def _finish_up_to(self, partition: int) -> None:
        self._close_entry()
        while len(self.result.ends) < partition:
            self.result.ends.append(self._chain.position())
            self.result.signatures.append(self._signatures)
            self._witness.ended(self._fold)
            self._fold.output_store.close()
            self._start(len(self.result.ends))

    def _close_entry(self) -> None:
        if self._unmatched:
            self._first_unmatched.setdefault(self._chain.partition, (self._chain.sequence, min(self._unmatched)))
            self.result.unpublished += len(self._unmatched)
        self._derived, self._unmatched = {}, set()

    def _take_entry(self, placed: ExportedEntry, line: EventLine) -> None:
        position, chain = placed.position, self._chain
        if not chain.partition <= position["partition"] < self._partitions:
            raise Fault(f"{_named(position).capitalize()} is out of place, at line {line.number}")
        self._finish_up_to(position["partition"])
        chain = self._chain
        expected = JournalPosition(partition=chain.partition, sequence=chain.sequence + 1, digest="")
        if position["sequence"] < expected["sequence"]:
            raise Fault(f"{_named(position).capitalize()} was reordered or repeated: it stands at line {line.number}")
        if position["sequence"] > expected["sequence"]:
            raise Fault(f"{_named(expected).capitalize()} was {self._fate(expected)}: line {line.number} should be it")
        try:
            is_true = chain.admit(placed.entry) and chain.position() == position
        except (TypeError, ValueError):
            is_true = False
        if not is_true:
            raise Fault(f"{_named(position).capitalize()} was changed: line {line.number} does not have its digest")
        try:
            self._fold.apply(placed.entry)
        except UnknownRules:
            raise
        except Exception as error:  # A forged entry can hold anything.
            raise Fault(f"{_named(position).capitalize()} cannot be folded: {error!r}") from None
        self._signatures.note_entry(self._fold, placed.entry)
        self._witness.entry(self._fold, placed.entry)
        if position["sequence"] % 1_000 == 0:
            self._fold.output_store.flush()
        for output in self._fold.outputs:
            self._derived[output_id(chain.partition, output.number)] = (
                TOPIC_OF_KIND[output.kind],
                orjson.loads(output.body),
            )
        self._unmatched = set(self._derived)
        if position["digest"] in self._digests:  # Partitions with no book can have the same entries.
            self._unmet.discard(position["digest"])
            self.result.anchors.append(position)

    def _take_signed(self, seal: DaySeal, line: EventLine) -> None:
        if self._chain.partition < seal["partition"] < self._partitions:
            self._finish_up_to(seal["partition"])
        if self._signatures.take(seal, self._chain.position(), self._partitions, line.number):
            if missing := self._first_unmatched.get(self._chain.partition, (0, min(self._unmatched, default="")))[1]:
                raise Fault(f"The output {missing} was removed: the journal gives it, and a signed seal covers it")
            self._witness.signed(seal)

    def _take_opening(self, opening: Opening, line: EventLine) -> None:
        partition, packed, self._state = opening["follows"]["partition"], b"".join(self._state), []
        if self._chain.partition <= partition < self._partitions:
            self._finish_up_to(partition)
        if not self._is_period or partition != self._chain.partition or self._chain.sequence:
            raise Fault(f"The state at line {line.number} is out of place")
        self._signatures.open_with(opening, line.number)
        self._chain = openings.restore(self._fold, opening, packed)

    def _fate(self, expected: JournalPosition) -> str:
        for line in self._lines:
            try:
                item = read_line(line.body)
            except StorageError:
                continue
            if isinstance(item, ExportedEntry) and _named(item.position) == _named(expected):
                return "reordered"
        return "removed"

    def _take_recorded(self, recorded: dict[str, Any], line: EventLine) -> None:
        self._recorded.add(recorded)
        name, what = recorded["id"], f"The output {shown(recorded['id'])} at line {line.number}"
        if name not in self._derived:
            following = JournalPosition(partition=self._chain.partition, sequence=self._chain.sequence + 1, digest="")
            if name.startswith(f"{following['partition']}-{following['sequence']}-"):
                raise Fault(
                    f"{_named(following).capitalize()} was {self._fate(following)}: line {line.number} is its output"
                )
            raise Fault(f"{what} does not follow from {self._last()}")
        topic, derived = self._derived[name]
        comparison = Comparison(partial(self._measure_of, derived.get("book") or ""))
        if fault := comparison.difference(
            {**recorded["output"], "topic": recorded["recorded"]}, {**derived, "topic": topic}
        ):
            raise Fault(f"{what} differs from what {self._last()} gives: {fault}")
        self.result.inexact += (is_inexact := recorded["output"] != derived)
        self._signatures.note_output(self._chain.sequence, recorded, is_inexact, name not in self._unmatched)
        self._witness.recorded(recorded)
        self._unmatched.discard(name)

    def _measure_of(self, book: str, limit_id: str) -> Measure | None:
        monitor = self._fold.book_monitors.get(book)
        limit = monitor and monitor.rows.limit(limit_id)
        return limit.definition if limit else None

    def _take_seal(self, sealed: Sealed) -> None:
        self._finish_up_to(self._partitions)
        seal, ends = sealed.seal, self.result.ends
        try:
            for end, claimed in zip(ends, seal["partitions"], strict=True):
                if (last := max(claimed["sequence"], claimed["recorded_through"])) > end["sequence"]:
                    first_lost = _named({**end, "sequence": end["sequence"] + 1}).capitalize()
                    raise Fault(f"{first_lost} was removed or cut off: the seal covers {last} entries")
                if (claimed["sequence"], claimed["digest"]) != (end["sequence"], end["digest"]):
                    raise Fault(f"The seal does not match {_named(end)}: one of them was changed")
                sequence, name = self._first_unmatched.get(end["partition"], (math.inf, ""))
                if sequence <= claimed["recorded_through"]:
                    raise Fault(f"The output {name} of entry {sequence} was removed: the journal gives it")
                if any(
                    at["partition"] == end["partition"] and sequence <= at["sequence"] for at in self.result.anchors
                ):
                    raise Fault(
                        f"The output {name} of entry {sequence} was removed, or exported before it was published; "
                        "export again while the monitor runs"
                    )
            if (seal["recorded"], seal["recorded_digest"]) != (self._recorded.count, self._recorded.hex()):
                raise Fault("The recorded outputs do not match the seal: one was changed, added or removed")
            self.result.recorded, self.result.foreign_records = self._recorded.count, int(seal["foreign_records"])
        except (TypeError, KeyError, ValueError):
            raise Fault("The seal was changed: it does not have the form of one") from None
        if extra := next(self._lines, None):
            raise Fault(f"Line {extra.number} was added or moved: it follows the seal")
        if self._state:
            raise Fault("The export holds a state that no signature vouches for")
        for signatures in self.result.signatures:
            signatures.require_days_signed()
        if self._keys and not any(each.through or each.start for each in self.result.signatures):
            raise Fault("No seal is signed with your keys: no day has ended yet, or the journal was rewritten")
        if self._unmet:
            raise Fault(
                f"No entry has the digest {min(self._unmet)}: the journal was rewritten or cut off before that entry"
            )


def verify(
    path: Path,
    digests: list[str],
    on_progress: Callable[[int], None] | None = None,
    keys: list[str] | None = None,
    witness: Witness | None = None,
) -> Verified:
    """`digests` were kept elsewhere, and each must be that of some entry. `keys` are trusted to sign. Raises Fault."""
    return _Verifier(read_lines(path, None, on_progress, MAX_LINE), digests, keys or [], witness or Witness()).run()
