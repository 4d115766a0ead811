"""A data directory made without a monitor, and its stored history."""

import math
from contextlib import closing

from kronevagt.history.journal_reader import open_reader
from kronevagt.history.store.building import Builder
from kronevagt.models.rules import NEWEST_RULES
from kronevagt.reports.framework import making
from kronevagt.reports.framework.catalogue import load
from kronevagt.reports.framework.definition import ReportError, parse
from kronevagt.streams.journal.entries import starting_entry
from kronevagt.streams.journal.intake import Intake
from kronevagt.streams.journal.sqlite import SqliteJournal
from kronevagt.streams.monitor import JournalPlace
from kronevagt.streams.storage import TABLES, default_location, open_store


class Journal:
    """On the events' clock."""

    def __init__(self, directory):
        directory.mkdir(exist_ok=True)
        self.directory, self.place, self.location = directory, JournalPlace(str(directory)), default_location(directory)
        self.store = open_store(self.location, TABLES)

    def append(self, lines):
        intake = Intake("events", live=False)
        with closing(SqliteJournal(self.directory)) as journal:
            first = len(journal) + 1
            entries = [starting_entry(NEWEST_RULES)] * (first == 1)
            entries += (
                entry for number, line in enumerate(lines, first) for entry in intake.entries(line, f"log:{number}")
            )
            journal.append(first, entries)

    def project(self, store=None, commit_seconds=math.inf):
        with (
            closing(open_reader(self.place)) as reader,
            closing(Builder(store or self.store, reader, 1, [0])) as builder,
        ):
            return list(builder.catch_up(commit_seconds))

    def report(self, name, book="main", as_of=None, restated=False, is_stored=True, **options):
        """A refusal is given as its message, so that two refusals can be compared."""
        given = parse(load(name).options, {key.removesuffix("_"): [str(value)] for key, value in options.items()})
        request = making.ReportRequest(name, given, [book], as_of, is_restated=restated)
        try:
            return making.from_journal(request, self.place, self.location if is_stored else None)
        except ReportError as error:
            return {"refused": str(error), "notes": []}


def differences(found, expected, path=""):
    """Sums in another order differ in their last digits, and so by a hundredth where they are rounded to that."""
    if isinstance(expected, dict) and isinstance(found, dict) and found.keys() == expected.keys():
        return [each for key in expected for each in differences(found[key], expected[key], f"{path}.{key}")]
    if isinstance(expected, list) and isinstance(found, list) and len(found) == len(expected):
        return [
            each
            for n, pair in enumerate(zip(found, expected, strict=True))
            for each in differences(*pair, f"{path}[{n}]")
        ]
    if isinstance(expected, float) and isinstance(found, float):
        is_rounded = expected == round(expected, 2) and found == round(found, 2)
        if math.isclose(found, expected, rel_tol=1e-9, abs_tol=0.0101 if is_rounded else 1e-7):
            return []
    return [] if found == expected else [f"{path}: {str(found)[:300]} != {str(expected)[:300]}"]
