"""Exporting an embedded monitor's journal and what was published from it, while it runs or not."""

import os
import sqlite3
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from itertools import islice
from pathlib import Path
from typing import IO

from kronevagt.connectors.files import FileError
from kronevagt.streams.journal.entries import StorageError
from kronevagt.streams.journal.exports import ExportWriter, Recorded, Seal, is_export
from kronevagt.streams.journal.outputs import PLACES_AN_ENTRY, TOPIC_OF_KIND, OutputStore
from kronevagt.streams.runtime.embedded import JOURNAL_FILE, OUTPUTS_FILE, SqliteJournal

CATCH_UP_SECONDS = 10  # For the monitor to publish what the last entries give.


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


def export_embedded(directory: Path, output: Path) -> Seal:
    if not (directory / JOURNAL_FILE).is_file():
        raise StorageError(f"There is no journal in {directory}; name the monitor's directory with --data")
    try:
        with ExitStack() as opened:
            journal = opened.enter_context(closing(SqliteJournal(directory, read_only=True)))
            outputs = directory / OUTPUTS_FILE
            output_store = opened.enter_context(
                closing(OutputStore(outputs, read_only=True) if outputs.exists() else OutputStore())
            )
            end, deadline = len(journal), time.monotonic() + CATCH_UP_SECONDS
            while (through := output_store.last_sequence) < end and outputs.exists() and time.monotonic() < deadline:
                time.sleep(0.05)
            has_grown = len(journal) > end
            writer = ExportWriter(opened.enter_context(whole_or_nothing(output)), partitions=1)
            recorded = output_store.between(0, (through + 1) * PLACES_AN_ENTRY)
            writer.start(0, (Recorded(found.number, TOPIC_OF_KIND[found.kind], found.body) for found in recorded))
            for entry in islice(journal.after(0), end):
                writer.add(entry)
            writer.finish(min(through, end) if has_grown else through, has_grown=has_grown)
            return writer.seal()
    except sqlite3.Error as error:
        raise StorageError(f"Cannot read {directory}: {error}") from None
