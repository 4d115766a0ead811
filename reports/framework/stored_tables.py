"""Answers a request for rows of the stored history."""

from contextlib import closing
from datetime import date, datetime
from typing import Any

import orjson

from kronevagt.history.journal_reader import count_after, open_reader
from kronevagt.history.store import folds, manifest
from kronevagt.history.store.sql import Database, Selection
from kronevagt.history.store.tables import Tables
from kronevagt.reports.formats import arrow, writers
from kronevagt.reports.formats.layout import Document
from kronevagt.streams.journal.entries import partition_of
from kronevagt.streams.monitor import JournalPlace
from kronevagt.streams.storage import TABLES, ObjectStore, open_store

MOST_ROWS = 1_000_000  # About what a worksheet holds.


def records_behind(
    store: ObjectStore, manifests: list[manifest.Manifest], place: JournalPlace, numbers: set[int]
) -> int:
    """Returns how many of the journal's records in these partitions the history lacks."""
    marks = {each.partition: folds.bookmark_of(Tables(store, each), each.checkpoint) for each in manifests}
    with closing(open_reader(place)) as reader:
        return sum(count_after(reader, number, marks.get(number)) for number in numbers)


def answer(job: dict[str, Any]) -> bytes:
    """Returns a line of JSON that says how far behind the history is, and then the rows."""
    store, place = open_store(job["history"], TABLES), JournalPlace(*job["journal"])
    manifests, as_of = manifest.every(store), job["as_of"] and datetime.fromisoformat(job["as_of"])
    first, last = (day and date.fromisoformat(day) for day in job["days"])
    numbers = {partition_of(book, place.partitions) for book in job["books"]}
    numbers = {manifests[0].partition if manifests else 0} if job["table"] == "market_data" else numbers
    behind = records_behind(store, manifests, place, numbers)
    with closing(Database.stored(store, manifests, as_of)) as database:
        rows = database.select(Selection(job["table"], job["books"], first, last, job["equal"]), MOST_ROWS)
    if job["format"] == "arrow":
        body = arrow.as_stream(rows)
    else:
        body = writers.as_csv(Document("", "", [arrow.as_table(job["table"], "", rows)], []), is_bare=True)
    return orjson.dumps({"behind": behind}, option=orjson.OPT_APPEND_NEWLINE) + body
