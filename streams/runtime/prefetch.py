"""Calculates the mortgage payment tables that entries will need before they are journalled, one bond at a time.

A market jump or new parameters renew every table, and inside the fold that would keep checks waiting. The fold still
decides for itself which tables it needs, so a replay, which prefetches nothing, gives the same answers.
"""

from collections.abc import Sequence
from datetime import datetime

from kronevagt.book.market.prefetch import Renewing, TablePrefetch
from kronevagt.pricing.mortgage.callables import PaymentTable, run_together
from kronevagt.streams.engine.fold import Fold
from kronevagt.streams.journal.entries import Entry
from kronevagt.streams.monitor import Monitor
from kronevagt.streams.slices import Work, in_slices

# A single table is quick enough for the fold itself. The maximum bounds memory.
_FEWEST_TABLES, _MOST_TABLES = 2, 1_000


async def prefetch_trees(monitor: Monitor, entries: Sequence[Entry]) -> None:
    """Prefetches the tables for `entries`. Yields to the event loop only if the entries affect callable bonds."""
    folds = monitor.folds()
    if folds and folds[0].market.mortgages.tables:
        await in_slices(prefetching(folds, entries), is_urgent=True)


def prefetching(folds: Sequence[Fold], entries: Sequence[Entry]) -> Work[None]:
    """Calculates each table once for all `folds`, since the folds of one process follow the same market."""
    first = folds[0]
    events = [(e.event, _time(e, first)) for e in entries if isinstance(e.event, Renewing)]
    for curve_id in list(first.market.mortgages.tables) if events else ():
        prefetch = TablePrefetch(first.market, curve_id)
        for place, (event, time) in enumerate(events):
            if place:
                yield
            prefetch.take(event, event.time or time)
            if len(prefetch.needed) >= _MOST_TABLES:
                break
        if len(prefetch.needed) < _FEWEST_TABLES:
            continue
        ready: dict[str, list[PaymentTable]] = {}
        # Longest first, since shorter bonds can then use its tree.
        for table in sorted(prefetch.needed, key=lambda own: (own.anchor.number, -own.series.flows.pay_days[-1])):
            run_together([table])
            yield
            prefetch.solve(table)
            ready.setdefault(table.series.flows.bond.id, []).append(table)
            yield
        for fold in folds:
            if tables := fold.market.mortgages.tables.get(curve_id):
                tables.ready |= ready


def _time(entry: Entry, fold: Fold) -> datetime:
    return fold.now if "clock" in entry.record else fold.default_time(entry.record)
