"""A live monitor runs the tree between checks, before the events that need it are journalled."""

import asyncio
import json

import pytest
from callable_book import MODEL, CallableBook, curve, purchase, volatility

from kronevagt.streams.journal.intake import Intake
from kronevagt.streams.runtime.conflation import QuoteQueue
from kronevagt.streams.runtime.prefetch import prefetching
from kronevagt.streams.slices import at_once

DEBTORS = [{"type": "debtors", "instrument": name, "bands": [{"debt": 1, "loan_size": 3e5}]} for name in "56"]
DRAWINGS = [{"type": "drawing", "instrument": name, "date": "2004-01-01", "drawn_pct": 9} for name in "56"]


def entries(book, *events):
    bodies = (json.dumps({"time": book.now.isoformat(), **event}).encode() for event in events)
    return [entry for body in bodies for entry in Intake("events", live=False).entries(body, "test")]


@pytest.mark.parametrize(
    ("foreseen", "sent", "runs_in_the_fold"),
    [
        ([curve(100), curve(101), curve(), volatility(20), MODEL, *DEBTORS, *DRAWINGS], None, 0),
        ([curve(100), MODEL, *DEBTORS], [curve(100.001), MODEL, *DEBTORS], 6),
        ([MODEL], [MODEL | {"steepness": 5}], 2),
        (DRAWINGS, [each | {"drawn_pct": 8} for each in DRAWINGS], 2),
    ],
)
def test_the_fold_takes_only_the_runs_that_it_would_have_made(foreseen, sent, runs_in_the_fold, runs):
    live, replayed = CallableBook("5", "6"), CallableBook("5", "6")
    at_once(prefetching([live.fold], entries(live, *foreseen)))
    assert live.report() == replayed.report()
    runs.clear()
    live.send(*sent or foreseen)
    assert len(runs) == runs_in_the_fold
    replayed.send(*sent or foreseen)
    assert live.report() == replayed.report()
    assert live.check(purchase(1e6)) == replayed.check(purchase(1e6))


def test_the_run_for_an_old_price_is_prefetched_too(runs):
    live, replayed = CallableBook("5", "6"), CallableBook("5", "6")
    for book in (live, replayed):
        book.later(curve(), seconds=10 * 86_400)
    at_once(prefetching([live.fold], entries(live, MODEL, *DRAWINGS)))
    runs.clear()
    live.send(MODEL, *DRAWINGS)
    assert not runs
    replayed.send(MODEL, *DRAWINGS)
    assert len(runs) == 8 and live.report() == replayed.report()


def test_nothing_is_run_for_what_the_fold_will_not_take(runs):
    book = CallableBook("5", "6")
    book.send({"type": "market", "max_curve_move_bp": 200}, MODEL, *DEBTORS, *DRAWINGS)
    runs.clear()
    earlier, faulty = {"time": "2003-10-08T09:00:00+02:00"}, [each | {"date": "2004-02-02"} for each in DRAWINGS]
    idle = [curve(300), curve(100) | earlier, volatility(30) | earlier, curve(100) | {"id": "DKK-swap"}]
    at_once(prefetching([book.fold], entries(book, *idle, MODEL, *DEBTORS, *DRAWINGS, *faulty)))
    assert not runs


@pytest.mark.parametrize("event", [curve(100), MODEL])
def test_a_check_goes_in_while_the_tree_runs(event, runs):
    book, journal = CallableBook("5", "6"), []
    book.folds = lambda: [book.fold]

    async def fold(some):
        journal.append((some[0].record["type"], len(runs)))
        return [book.fold.apply(entry) for entry in some]

    async def both():
        queue = QuoteQueue(book, fold)
        renewing = asyncio.create_task(queue.submit(entries(book, event)))
        while not (runs or renewing.done()):
            await asyncio.sleep(0)
        await queue.submit(entries(book, {"type": "check", "id": "C", "trade": purchase(1e6)}))
        await renewing

    runs.clear()
    asyncio.run(both())
    assert [kind for kind, _ in journal] == ["check", event["type"]] and journal[1][1] == len(runs) == 2
