"""`kronevagt audit archive`: copies the journal to the archive, and removes old days from the live journal."""

from collections.abc import Iterator
from datetime import UTC, date
from itertools import takewhile
from typing import NamedTuple

from kronevagt.audit.stored import LiveStoredJournal
from kronevagt.history.replay import known_at
from kronevagt.models.errors import InvalidEvent
from kronevagt.streams.journal.archive import Archive, ChainState, JournalRecord, Segment, SegmentName
from kronevagt.streams.journal.entries import NO_TIME, Chain, StorageError
from kronevagt.streams.journal.exports import Recorded
from kronevagt.streams.journal.outputs import PLACES_AN_ENTRY

_SEGMENT_BYTES = 16 * 1024 * 1024


class Archived(NamedTuple):
    added: int  # Entries.
    held: int
    removed: int  # Records.
    unpublished: bool


def archive(journal: LiveStoredJournal, target: Archive, remove_before: date | None) -> Archived:
    target.start(len(journal.extents))
    added = held = removed = 0
    for partition in range(len(journal.extents)):
        chain, offset, day = _resumed(journal, target, partition)
        before = chain.sequence
        for name, segment in _segments(journal, chain, offset, day):
            target.write(name, segment)
        # After the segments: a seal beyond the archive's end shows that a segment was lost.
        target.add_seals(partition, [seal for seal in journal.seals[partition] if seal["sequence"] <= chain.sequence])
        added, held = added + chain.sequence - before, held + chain.sequence
    for partition in range(len(journal.extents)) if remove_before else ():
        removed += _remove(journal, target, partition, str(remove_before))
    return Archived(added, held, removed, any(extent.published < extent.end for extent in journal.extents))


def _require_same(journal: LiveStoredJournal, target: Archive, partition: int, first: int, end: int) -> None:
    live = journal.records(partition, first)
    for record in target.records(partition, first, end):
        if next(live, None) != record:
            raise StorageError(
                f"The archive in {target.location} and the journal differ at offset {record.offset} of partition "
                f"{partition}: the archive is another journal's, or one of the two was changed. Nothing is removed"
            )


def _resumed(journal: LiveStoredJournal, target: Archive, partition: int) -> tuple[Chain, int, str]:
    """Returns the chain, the offset and the day at the archive's end."""
    chain, names = Chain(partition), target.segments(partition)
    if not names:
        return chain, 0, NO_TIME.date().isoformat()
    _require_same(journal, target, partition, names[-1].first, names[-1].end)
    state = target.read(names[-1]).chain
    chain.sequence, chain.digest = state["sequence"], bytes.fromhex(state["digest"])
    chain.sources = {name: (mark[0], mark[1], mark[2], mark[3]) for name, mark in state["sources"].items()}
    return chain, names[-1].end, names[-1].day


def _day_after(record: JournalRecord, day: str) -> str:
    for entry in record.entries():
        try:
            moment = known_at(entry)
        except InvalidEvent:  # An earlier release's event that this one cannot read.
            continue
        day = max(day, moment.astimezone(UTC).date().isoformat()) if moment else day
    return day


def _segments(journal: LiveStoredJournal, chain: Chain, offset: int, day: str) -> Iterator[tuple[SegmentName, Segment]]:
    """Yields the records whose outputs are published. A segment ends with a day, or when it is large."""
    partition, records, size = chain.partition, list[JournalRecord](), 0
    recorded = journal.recorded(partition, chain.sequence)
    waiting = next(recorded, None)

    def segment() -> tuple[SegmentName, Segment]:
        nonlocal waiting
        outputs: list[Recorded] = []
        while waiting and waiting.number < (chain.sequence + 1) * PLACES_AN_ENTRY:
            outputs.append(waiting)
            waiting = next(recorded, None)
        state = ChainState(sequence=chain.sequence, digest=chain.digest.hex(), sources=dict(chain.sources))
        return SegmentName(partition, records[0].offset, records[-1].offset + 1, day), Segment(state, records, outputs)

    published = journal.extents[partition].published
    for record in takewhile(lambda record: record.offset < published, journal.records(partition, offset)):
        later = _day_after(record, day)
        if records and (later != day or size > _SEGMENT_BYTES):
            yield segment()
            records, size = [], 0
        records.append(record)
        day, size = later, size + len(record.value)
        for entry in record.entries():
            chain.admit(entry)
    if records:
        yield segment()


def _remove(journal: LiveStoredJournal, target: Archive, partition: int, before: str) -> int:
    """Removes whole segments once they have been read back. The last record stays: it tells a monitor its clock."""
    extent = journal.extents[partition]
    old = (name.end for name in target.segments(partition) if name.day < before and name.end < extent.end)
    if (end := max(old, default=0)) <= extent.first:
        return 0
    _require_same(journal, target, partition, extent.first, end)
    journal.remove(partition, end, target)
    return end - extent.first
