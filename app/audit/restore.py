"""`kronevagt audit restore`: loads a verified export into an empty monitor."""

import sqlite3
import tempfile
from collections.abc import Callable
from contextlib import closing
from itertools import islice
from pathlib import Path
from typing import NamedTuple, Protocol

from kronevagt.audit.repartition import repartition
from kronevagt.audit.spool import Spool
from kronevagt.audit.verify import verify
from kronevagt.streams.journal.entries import StorageError
from kronevagt.streams.journal.outputs import OutputStore
from kronevagt.streams.journal.sqlite import JOURNAL_FILE, SqliteJournal
from kronevagt.streams.runtime.embedded import CHECKPOINTS_FILE, OUTPUTS_FILE, lock_directory

_ROWS_A_WRITE = 10_000


class Target(Protocol):
    def require_empty(self) -> int | None:
        """Raises unless the monitor is empty. Returns its number of partitions, or None if any will do."""

    def write(self, spool: Spool) -> None:
        """Writes the journal. No monitor starts on it until all of it is there."""


class Restored(NamedTuple):
    entries: int
    books: int
    partitions: int
    remarks: list[str]


def restore(path: Path, target: Target, keys: list[str], on_progress: Callable[[int], None] | None = None) -> Restored:
    """Raises Fault, and writes nothing, if the export does not verify."""
    partitions = target.require_empty()
    try:
        with closing(Spool()) as source, closing(Spool()) as spread:
            verified = verify(path, [], on_progress, keys, source)
            remarks = [remark for signatures in verified.signatures for remark in signatures.remarks()]
            spread.partitions = partitions or source.partitions
            if spread.partitions == source.partitions:
                target.write(source)
            else:
                moved = repartition(source, spread)
                target.write(spread)
                remarks.append(
                    f"The export has {source.partitions} partitions, so the journal is chained anew, and its outputs "
                    "have new ids. Keep the export: earlier digests and seals verify only against it."
                )
                if moved:
                    remarks.append(f"Outputs with the same verdict, but another time, figure or wording: {moved:,}.")
            return Restored(source.count, len(source.books), spread.partitions, remarks)
    except (sqlite3.Error, OSError) as error:
        raise StorageError(f"Cannot restore: {error}. The monitor's directory and TMPDIR each need room") from None


class Directory:
    """An embedded monitor's data directory."""

    def __init__(self, directory: Path) -> None:
        self._directory = directory

    def require_empty(self) -> int:
        for name in (JOURNAL_FILE, OUTPUTS_FILE, CHECKPOINTS_FILE):
            if (self._directory / name).exists():
                raise StorageError(f"{self._directory} is not empty: it has {name}. Restore into a new directory")
        return 1

    def write(self, spool: Spool) -> None:
        directory = self._directory
        directory.mkdir(parents=True, exist_ok=True)
        with closing(lock_directory(directory)), tempfile.TemporaryDirectory(".part", ".", directory) as scratch:
            self.require_empty()
            with closing(SqliteJournal(Path(scratch))) as journal:
                entries = spool.entries(0)
                while taken := list(islice(entries, _ROWS_A_WRITE)):
                    journal.append(taken[0].sequence, [each.entry for each in taken])
                journal.add_seals(spool.seals)
            with closing(OutputStore(Path(scratch, OUTPUTS_FILE))) as store:
                for count, output in enumerate(spool.outputs(0)):
                    store.add(output)
                    if count % _ROWS_A_WRITE == 0:
                        store.flush()
                store.flush(through=spool.count)
            for name in (OUTPUTS_FILE, JOURNAL_FILE):  # A monitor refuses outputs that have no journal.
                Path(scratch, name).replace(directory / name)
