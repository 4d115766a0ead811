"""Runs the mortgage tree for entries before they are journalled, a bond at a time and between checks.

A jump in the market or new parameters renew every table, and the fold would keep checks waiting for all of them. The
fold still decides by itself which tables it needs, so a replay, which runs nothing ahead, gives the same answers.
"""

from collections.abc import Sequence
from datetime import datetime

from kronevagt.book.market.prefetch import Renewing, TablePrefetch
from kronevagt.pricing.mortgage.callables import PaymentTable, run_together
from kronevagt.streams.engine.fold import Fold
from kronevagt.streams.journal.entries import Entry
from kronevagt.streams.monitor import Monitor
from kronevagt.streams.slices import Work, in_slices

_FEWEST_TABLES, _MOST_TABLES = 2, 1_000  # One takes the fold no longer than a slice would; each takes memory.


async def prefetch_trees(monitor: Monitor, entries: Sequence[Entry]) -> None:
    """It lets nothing else run unless the entries bear on callable bonds."""
    folds = monitor.folds()
    if folds and folds[0].market.mortgages.tables:
        await in_slices(prefetching(folds, entries), is_urgent=True)


def prefetching(folds: Sequence[Fold], entries: Sequence[Entry]) -> Work[None]:
    """The folds of one process follow the same market, so they share the runs."""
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
