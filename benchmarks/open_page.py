"""Times the overview that a portal page polls, against a query for the whole book."""

import statistics
import time

import books
from book_size import FURTHER_LIMITS

from kronevagt.streams.engine.fold import Fold
from kronevagt.streams.queries import Query, answer

SIZES = (1_000, 10_000)


def _milliseconds(fold: Fold, query: Query, rounds: int) -> float:
    timings = []
    for _ in range(rounds):
        started = time.process_time()
        answer(fold, query)
        timings.append(time.process_time() - started)
    return statistics.median(timings) * 1e3


def run() -> None:
    further = [{"id": f"further-{number}", **limit} for number, limit in enumerate(FURTHER_LIMITS)]
    print("Milliseconds, under limits of every kind\n   bonds  overview  whole book  whole / overview")
    for size in SIZES:
        fold = books.folded([*books.book(size, size // 5), {"type": "limits", "limits": books.LIMITS + further}])
        glance, whole = (
            _milliseconds(fold, Query("overview", "main"), 21),
            _milliseconds(fold, Query("book", "main"), 3),
        )
        print(f"{size:8,}{glance:10.1f}{whole:12.0f}{whole / glance:18.0f}")
