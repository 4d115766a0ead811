"""Work that is done in slices, while the fold goes on."""

import asyncio
import gc
import time
import tracemalloc
import weakref
from types import SimpleNamespace

import httpx
import orjson
import pytest
from harness import Harness, bond, buy, scraped
from prometheus_client.parser import text_string_to_metric_families
from whole_scenarios import WholeScenario

from kronevagt.alerts.metrics.books import Partition, gathering
from kronevagt.api.metrics import Metrics
from kronevagt.api.pressure import Pressure
from kronevagt.api.routes import build_app
from kronevagt.models.rules import NEWEST_RULES
from kronevagt.streams.engine.fold import Fold
from kronevagt.streams.journal.intake import Intake
from kronevagt.streams.journal.outputs import OutputStore
from kronevagt.streams.queries import book_report
from kronevagt.streams.runtime import collecting
from kronevagt.streams.slices import at_once, in_slices, listed
from kronevagt.streams.state import sections, snapshots
from kronevagt.streams.state.checkpoints import Checkpoints


def halfway(seed):
    intake, fold = Intake("events", live=False), Fold(OutputStore(), rules=NEWEST_RULES)
    entries = [entry for line in WholeScenario(seed).log(300) for entry in intake.entries(line, "log:1")]
    for entry in entries[:-150]:
        fold.apply(entry)
    return fold, iter(entries[-150:])


def with_an_entry_at_each_pause(work, fold, entries):
    def interleaved():
        while True:
            try:
                next(work)
            except StopIteration as end:
                return end.value
            if entry := next(entries, None):
                fold.apply(entry)
            yield

    return at_once(interleaved())


def report(fold):
    return orjson.loads(orjson.dumps(book_report(fold, "main", most=None)))


@pytest.mark.parametrize("seed", range(3))
def test_a_checkpoint_is_of_the_moment_at_which_it_was_begun(seed):
    (fold, entries), pages, manifests = halfway(seed), {}, {}
    checkpoints = Checkpoints(pages, manifests, carries_outputs=True)
    with_an_entry_at_each_pause(checkpoints.preparing(fold), fold, (next(entries) for _ in range(50)))
    expected = report(fold)
    checkpoints.commit(with_an_entry_at_each_pause(checkpoints.staging(fold, {}), fold, entries))
    assert report(fold) != expected
    assert report(Checkpoints(pages, manifests, carries_outputs=True).load(OutputStore())[0]) == expected
    next(checkpoints.preparing(fold), None)  # An abandoned checkpoint loses no trade.
    checkpoints.commit(checkpoints.stage(fold, {}))
    loaded, _ = Checkpoints(pages, manifests, carries_outputs=True).load(OutputStore())
    assert loaded.book_monitors["main"].book.trades == fold.book_monitors["main"].book.trades


@pytest.mark.parametrize("seed", range(3))
def test_so_is_a_snapshot(seed):
    (fold, entries), wanted = halfway(seed), {"with_records": True, "with_history": True}
    expected = snapshots.take(fold, "main", **wanted)
    assert with_an_entry_at_each_pause(snapshots.taking(fold, "main", **wanted), fold, entries) == expected
    assert snapshots.take(fold, "main", **wanted) != expected


@pytest.mark.parametrize("seed", range(3))
def test_a_scrape_outlasts_any_change_and_changes_nothing(seed):
    (fold, entries), (twin, same) = halfway(seed), halfway(seed)
    while fold.chain.sequence == twin.chain.sequence:
        partition = Partition(0, 0, fold.now, fold.market, dict(fold.book_monitors), fold.counts)
        assert any(with_an_entry_at_each_pause(listed(gathering([partition])), fold, entries))
    for folding, rest in ((fold, entries), (twin, same)):
        for entry in rest:
            folding.apply(entry)
    assert report(fold) == report(twin)


def test_a_family_that_is_written_in_parts_is_whole_and_has_one_heading():
    harness = Harness.with_market({"id": "each", "measure": "market_value", "per": "instrument", "max": 1e9})
    for number in range(25):
        harness.send(bond(f"B{number}"))
        harness.trade(buy(1e6 + number, f"B{number}"))
    fold = harness.fold
    monitor = SimpleNamespace(clock="events", folds=lambda: [fold], why_not_ready=list, lag=dict)
    text = asyncio.run(Metrics(monitor).render(None)).decode()
    (found,) = (each for each in text_string_to_metric_families(text) if each.name == "kronevagt_limit_value")
    assert found in scraped(fold)
    assert (len(found.samples), text.count("# TYPE kronevagt_limit_value ")) == (25, 1)


def test_rows_that_wait_to_be_written_take_little_more_room_than_their_text():
    rows = [[f"T{number}", "x" * 100] for number in range(1_000)]
    tracemalloc.start()
    waiting = sections.encoded({"deals": rows})
    taken = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert taken < 2 * sum(map(len, waiting["deals"]))


@pytest.mark.parametrize("path", ["/metrics", "/v1/books/main"])
def test_scrapes_and_books_are_each_answered_one_at_a_time(path, monkeypatch):
    steps = []

    async def answer(*_):
        steps.append("begun")
        await asyncio.sleep(0.005)
        steps.append("done")
        return b"{}"

    async def run():
        app = build_app(SimpleNamespace(query=answer), None, Pressure(100, lambda: 0))
        async with httpx.AsyncClient(transport=httpx.ASGITransport(app), base_url="http://127.0.0.1") as client:
            return [each.status_code for each in await asyncio.gather(*(client.get(path) for _ in range(3)))]

    monkeypatch.setattr(Metrics, "render", answer)
    assert (asyncio.run(run()), steps) == ([200] * 3, ["begun", "done"] * 3)


def test_other_tasks_run_between_the_slices():
    done = []

    def work():
        for _ in range(2):
            time.sleep(0.001)
            done.append("slice")
            yield
        return "result"

    async def run():
        asyncio.get_running_loop().call_soon(done.append, "other")
        return await in_slices(work())

    assert (asyncio.run(run()), done) == ("result", ["slice", "other", "slice"])


def test_old_garbage_is_collected_once_the_heap_has_grown(monkeypatch):
    class Cycle:
        def __init__(self):
            self.itself = self

    blocks, thresholds = [100], gc.get_threshold()
    monkeypatch.setattr(collecting, "sys", SimpleNamespace(getallocatedblocks=lambda: blocks[0]))
    monkeypatch.setattr(collecting, "_LOOK_SECONDS", 0.001)

    async def run():
        with collecting.collecting_on_growth():
            old = weakref.ref(cycle := Cycle())
            gc.collect(1)
            del cycle
            for blocks[0], is_kept in ((100, True), (149, True), (151, False)):
                for _ in range(5):
                    await asyncio.sleep(0.002)
                assert (old() is not None) == is_kept

    asyncio.run(run())
    assert gc.get_threshold() == thresholds
