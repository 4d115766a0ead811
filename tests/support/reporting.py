"""Reports made in the test's own process."""

from pathlib import Path

from services import write_log

from kronevagt.history.replay import Source
from kronevagt.reports.framework import making
from kronevagt.reports.framework.catalogue import load
from kronevagt.reports.framework.definition import parse


def report(name, *paths, books=(), as_of=None, rules=None, **options):
    """Options are given as they would be typed: text, or a list of texts."""
    given = {key: value if isinstance(value, list) else [str(value)] for key, value in options.items()}
    return making.from_source(
        making.ReportRequest(name, parse(load(name).options, given), books, as_of), Source(list(paths), rules=rules)
    )


def log(directory, events, start="2026-03-02T08:00:00+01:00"):
    """An event with no time gets that of the one before it."""
    timed = []
    for event in events:
        start = event.get("time", start)
        timed.append({"time": start, **event})
    return write_log(directory / "log.jsonl", timed)


def keys_in(data):
    if isinstance(data, dict):
        inner = (value for key, value in data.items() if key not in ("to_pct", "journal", "actions"))
        return set(data).union(*map(keys_in, inner))
    return set().union(*map(keys_in, data)) if isinstance(data, list) else set()


def undocumented(data, page):
    """The report's own keys and tables that this page of the manual does not name."""
    manual = (Path(__file__).parents[2] / "docs" / page).read_text()
    own = {key: value for key, value in data.items() if key not in ("report", "as_of", "books", "notes")}
    names = keys_in(own) | {table.id for table in making.document(data).tables}
    return {name for name in names if f"`{name}`" not in manual}
