"""Writes a made-up journal of many years straight into a data directory, and builds its stored history."""

import json
import random
import sys
import time
from collections.abc import Iterator
from datetime import date, timedelta
from pathlib import Path

import books

sys.path.append(str(Path(__file__).parent.parent / "tests" / "support"))
from stored import Journal

FIRST = date(2015, 1, 1)
TRADES_A_DAY = 4


def _day(day: date, bonds: int, quotes: int, trades: int) -> Iterator[books.Event]:
    """Yields a weekday's quotes, and its trades with their checks. Every tenth day corrects the day before."""
    chance = random.Random(day.toordinal())
    for turn in range(quotes):
        at = {"time": f"{day}T{8 + turn * 8 // quotes:02d}:{turn * 480 // quotes % 60:02d}:00Z"}
        yield books.curve(chance.gauss(0, 0.03)) | at
        for number in range(bonds):
            yield {"type": "price", "instrument": f"B{number}", "clean": round(chance.gauss(100, 0.1), 3), **at}
    at = {"time": f"{day}T16:00:00Z"}
    for number in range(trades):
        trade = books.purchase(chance.randrange(bonds), 10_000) | {"side": chance.choice(("buy", "sell"))}
        yield {"type": "check", "id": f"C{day}-{number}", "trade": trade, **at}
        yield {"type": "trade", "id": f"T{day}-{number}", "check": f"C{day}-{number}", **trade, **at}
    if day.weekday() == 3 and day.toordinal() // 7 % 2 and day > FIRST:
        yesterday = day - timedelta(days=1)
        yield {"type": "trade", "id": f"T{yesterday}-0", "version": 2, "trade_date": str(yesterday), **trade, **at}


def extend(directory: Path, first: date, last: date, bonds: int, quotes: int, *, is_weekly: bool = False) -> Journal:
    """Adds the days from `first` to `last`. The bonds all outlive the journal, so the book's size stays the same.

    With `is_weekly`, only Fridays have quotes, and they have the whole week's checks and trades.
    """
    journal = Journal(directory)
    if first == FIRST:
        opening = books.book(bonds)
        opening = [
            event | {"issue_date": "2014-01-15"} if event["type"] == "instrument" else event for event in opening
        ]
        journal.append(json.dumps({"time": f"{FIRST}T07:00:00Z", **event}).encode() for event in opening)
    for day in (first + timedelta(days=number) for number in range((last - first).days + 1)):
        if day.weekday() == 4 or (day.weekday() < 5 and not is_weekly):
            events = _day(day, bonds, quotes, TRADES_A_DAY * (5 if is_weekly else 1))
            journal.append(json.dumps(event).encode() for event in events)
    started = time.process_time()
    entries = journal.project(commit_seconds=10)[-1].sequence
    size = sum(each.size for each in journal.store.list())
    print(
        f"Up to {last}: {entries:,} entries. Storing the days from {first} took "
        f"{time.process_time() - started:.0f} s of processor time, and the history has {size / 1e6:,.0f} MB",
        flush=True,
    )
    return journal
