"""Exporting a journal, whole or for a period, with what was published from it."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date
from pathlib import Path
from typing import IO, NamedTuple

from kronevagt.audit import openings
from kronevagt.audit.stored import StoredJournal
from kronevagt.connectors.files import FileError
from kronevagt.models.failures import UserError
from kronevagt.streams.journal.exports import ExportWriter, Seal, is_export
from kronevagt.streams.journal.keys import SealKey
from kronevagt.streams.journal.seals import DaySeal


class Period(NamedTuple):
    """Days in UTC, by the journal's clock. `key` signs the state at the start, so `first` needs it."""

    first: date | None = None
    last: date | None = None
    key: SealKey | None = None


@contextmanager
def whole_or_nothing(path: Path) -> Iterator[IO[bytes]]:
    """A failure leaves an earlier file of that name as it was."""
    try:
        if path.exists() and not path.is_file():  # Such as a pipe.
            with path.open("wb") as stream:
                yield stream
            return
        if path.is_file() and path.stat().st_size:
            with path.open("rb") as earlier:
                if not is_export(earlier.readline(1_000)):
                    raise FileError(f"{path} exists and is not an earlier export, so it is left as it is")
        path = path.resolve()  # Or a link would be replaced, and not its target.
        with tempfile.TemporaryDirectory(dir=path.parent, prefix=".kronevagt-") as scratch:
            with (Path(scratch) / "part").open("wb") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            (Path(scratch) / "part").replace(path)
    except OSError as error:
        raise FileError(f"Cannot write {path}: {error.strerror or error}") from None


def _bounds(seals: list[DaySeal], period: Period) -> tuple[DaySeal | None, DaySeal | None]:
    """Returns the seals that a period starts after and ends with. None stands for the journal's own start or end."""
    seals = sorted(seals, key=lambda seal: seal["sequence"])
    before = [seal for seal in seals if period.first and seal["day"] < period.first.isoformat()]
    ending = [seal for seal in seals if period.last and seal["day"] >= period.last.isoformat()]
    return before[-1] if before else None, ending[0] if ending else None


def export(journal: StoredJournal, output: Path, period: Period | None = None) -> Seal:
    period = period or Period()
    bounds = [_bounds(seals, period) for seals in journal.seals]
    if (period.first or period.last) and not any(journal.seals):
        raise UserError("A period runs from one daily seal to another, and this journal has none. Export all of it")
    with whole_or_nothing(output) as file:
        is_period = any(start for start, _ in bounds)
        writer = ExportWriter(file, len(journal.extents), has_seals=any(journal.seals), is_period=is_period)
        for partition, (start, end) in enumerate(bounds):
            _write_partition(writer, journal, partition, start, end, period.key)
        return writer.seal(journal.foreign_records)


def _write_partition(
    writer: ExportWriter,
    journal: StoredJournal,
    partition: int,
    start: DaySeal | None,
    end: DaySeal | None,
    key: SealKey | None,
) -> None:
    extent, after, last = journal.extents[partition], start["sequence"] if start else 0, end and end["sequence"]
    seals = [seal for seal in journal.seals[partition] if after < seal["sequence"] <= (last or seal["sequence"])]
    if start and not key:
        raise UserError("The state at the start of a period must be signed; give --seal-key")
    found = openings.at(journal, start, last, key) if start and key else None
    writer.start(partition, journal.recorded(partition, after), seals)
    if found:
        writer.open_with(found.opening, found.state, found.chain)
    through, skipped = after, found.place if found else 0
    for record in journal.records(partition, found.offset if found else 0):
        for entry in list(record.entries())[skipped:]:
            if writer.chain.sequence != last:
                writer.add(entry)
        skipped = 0
        if record.offset < extent.published:
            through = writer.chain.sequence
        if writer.chain.sequence == last:
            return writer.finish(last, has_grown=True)
    lost = 0 if extent.has_grown else max(extent.published - extent.end, 0)
    return writer.finish(through + lost, has_grown=extent.has_grown)
