"""Writes and reads the journal entries that hold job results. Only a scheduler makes them, never outside input."""

from datetime import datetime
from typing import Any

import orjson
from typing_extensions import TypedDict

from kronevagt.models.job_results import RESULT_FORMAT, Result
from kronevagt.streams.journal.entries import JOURNAL_FORMAT, Clock, Entry, Record, StorageError

MAX_RESULT_BYTES = 8 * 1024 * 1024


class Journalled(TypedDict):
    format: int
    version: int  # This and the next two are copied from the job's state when the snapshot was taken.
    mark: int
    changed: int
    result: Result
    basis: Any


def entry_of(journalled: Journalled, clock: Clock, at: datetime) -> Entry:
    result = journalled["result"]
    record = Record(journal=JOURNAL_FORMAT, type="result", at=at.isoformat(), book=result["book"], source=result["id"])
    record["event"] = orjson.dumps(journalled).decode()
    if clock == "events":
        record["clock"] = clock
    return Entry.of(record)


def read(record: Record) -> Journalled:
    journalled: Journalled = orjson.loads(record["event"])
    if journalled["format"] != RESULT_FORMAT:
        raise StorageError(f"A result has format {journalled['format']}; this release reads format {RESULT_FORMAT}")
    return journalled
