import asyncio
import json
import random

import orjson
import pytest
from harness import MARKET, Harness, bond, buy, cash
from scenarios import Scenario, seeded
from whole_scenarios import WholeScenario

from kronevagt.models.rules import FIRST_RULES, NEWEST_RULES
from kronevagt.streams import queries
from kronevagt.streams.engine.fold import Fold
from kronevagt.streams.journal.entries import Entry
from kronevagt.streams.journal.intake import Intake
from kronevagt.streams.journal.outputs import OutputStore
from kronevagt.streams.monitor import MonitorUnavailable
from kronevagt.streams.runtime import embedded
from kronevagt.streams.slices import at_once
from kronevagt.streams.state import pages, sections, snapshots, trade_chunks
from kronevagt.streams.state.checkpoints import Checkpoints
from kronevagt.streams.state.key_index import KeyIndex, packed_keys
from kronevagt.streams.state.stores import KeyValueStore, open_stores


@pytest.fixture(autouse=True)
def tiny_chunks(monkeypatch):
    monkeypatch.setattr(pages, "ROWS_A_CHUNK", 3)
    monkeypatch.setattr(trade_chunks, "RESIDENT_CHUNKS", 1)


class Disk:
    def __init__(self):
        self.pages, self.manifests = {}, {}
        self.restart()

    def restart(self, evicts=True):
        self.checkpoints = Checkpoints(self.pages, self.manifests, carries_outputs=True, evicts=evicts)
        return self.checkpoints.load(OutputStore())[0]

    def save(self, fold):
        at_once(self.checkpoints.preparing(fold))
        self.checkpoints.commit(self.checkpoints.stage(fold, {}))


def evicted(fold):
    return sum(len(each.book.trades) - len(each.book.trades.resident) for each in fold.book_monitors.values())


def records(fold, name):
    book = snapshots.restore(snapshots.take(fold, name, with_records=True)).book_monitors[name].book
    return list(book.trades.items()), book.dependencies.by_trade


def pages_of_outputs(fold, name, chance):
    place = chance.randrange(fold.chain.sequence + 1) << 24
    asked = [queries.Query(what, name, place, 4) for what in ("decisions", "breaches", "rejected", "changes")]
    return [queries.answer(fold, query) for query in asked]


@pytest.mark.parametrize(("scenario", "seed"), seeded(Scenario, 2) + seeded(WholeScenario, 4))
def test_a_fold_that_evicts_answers_as_one_that_does_not(scenario, seed):
    """The log is followed by some of its own lines again, as late repeats, new terms and settings."""
    intake, chance = Intake("events", live=False), random.Random(seed)
    rules = FIRST_RULES if seed % 2 else NEWEST_RULES
    log = scenario(seed, books=("main", "other")).log(300)
    log += chance.sample(log, 80)
    steady, disk = Fold(OutputStore(), rules=rules), Disk()
    evicting, most, loads = Fold(OutputStore(), rules=rules), 0, 0

    def interleaved(work, entries):
        for _ in work:
            if chance.random() < 0.1 and (entry := next(entries, None)):
                apply(entry)

    def apply(entry):
        nonlocal loads
        before = evicted(evicting)
        assert evicting.apply(Entry.read(entry.line)) == steady.apply(entry)
        assert evicting.outputs == steady.outputs
        loads += evicted(evicting) < before

    entries = (entry for number, line in enumerate(log) for entry in intake.entries(line, f"log:{number}"))
    for entry in entries:
        apply(entry)
        if chance.random() < 0.15:
            interleaved(disk.checkpoints.preparing(evicting), entries)
            disk.checkpoints.commit(disk.checkpoints.stage(evicting, {}))
            if chance.random() < 0.4:
                evicting = disk.restart(evicts=chance.random() < 0.8)
            most = max(most, evicted(evicting))
        if chance.random() < 0.04:
            for name in steady.book_monitors:
                place = chance.random()
                assert records(evicting, name) == records(steady, name)
                assert pages_of_outputs(evicting, name, random.Random(place)) == pages_of_outputs(
                    steady, name, random.Random(place)
                )
    for name, monitor in steady.book_monitors.items():
        assert queries.book_report(evicting, name, most=None) == queries.book_report(steady, name, most=None)
        assert list(evicting.book_monitors[name].book.trades.items()) == list(monitor.book.trades.items())
    assert most > 10
    assert loads > 3


def with_old_trades():
    limit = {"id": "all", "measure": "market_value", "max": 1e12}
    steady, harness, disk = Harness.with_market(limit), Harness.with_market(limit), Disk()
    for each in (steady, harness):
        for number in range(30):
            each.trade(buy(1e6 + number), id=f"T{number}")
            each.check(cash(number + 1), id=f"C{number}")
    disk.save(harness.fold)
    harness.fold = disk.restart()
    assert evicted(harness.fold) == 27
    return steady, harness, disk


@pytest.mark.parametrize(
    ("event", "still_evicted"),
    [
        ({"type": "trade", "id": "T4", **buy(1e6 + 4)}, 24),
        ({"type": "trade", "id": "T4", **buy(5)}, 24),
        ({"type": "trade", "id": "T4", "version": 2, **buy(5)}, 24),
        ({"type": "cancel", "id": "T4", "version": 2, "replaced_by": "T9"}, 21),
        ({"type": "trade", "id": "new", **buy(5)}, 27),
        ({"type": "check", "id": "C4", "trade": cash(5)}, 27),
        ({"type": "release", "check": "C4"}, 27),
        (bond(coupon_pct=3), 0),
        (bond("OTHER"), 27),
        ({"type": "book", "portfolios": ["foreign/EUR"], "base_currency": "EUR"}, 0),
    ],
)
def test_an_event_loads_only_the_trades_that_it_needs(event, still_evicted):
    steady, harness, disk = with_old_trades()
    assert harness.send(event) == steady.send(event)
    assert evicted(harness.fold) == still_evicted
    disk.save(harness.fold)
    assert evicted(harness.fold) >= 27
    harness.fold = disk.restart()
    assert harness.report() == steady.report()


def test_after_an_upgrade_evicted_trades_are_posted_again(monkeypatch):
    steady, harness, disk = with_old_trades()
    monkeypatch.setattr(sections, "release", lambda: "later")
    harness.fold = disk.restart()
    assert evicted(harness.fold) == 0
    assert harness.report() == steady.report()


def test_keys_with_one_checksum_are_both_found():
    index = KeyIndex()
    index.add({7: packed_keys(["plumless", "a"])})
    index.add({2: packed_keys(["buckeroo"]), 7: packed_keys(["plumless"])})
    assert (index.chunks_of("plumless"), index.chunks_of("a"), index.chunks_of("b")) == ([2, 7], [7], [])


def session(directory, *events, until_halted=False):
    async def run():
        monitor = embedded.EmbeddedMonitor(directory, "events")
        async with monitor.running(), asyncio.timeout(60):
            while any(reason.startswith("Recovering") for reason in monitor.why_not_ready()):
                await asyncio.sleep(0.01)
            while until_halted and not monitor.why_not_ready():
                await asyncio.sleep(0.01)
            body = json.dumps([{"time": "2026-03-02T09:00:00Z", **event} for event in events]).encode()
            return await monitor.submit(Intake("events").entries(body, "test"))

    return asyncio.run(run())


OLD = [{"type": "trade", "id": f"T{number}", **cash(number + 1)} for number in range(12)]
BOOK = {"type": "book", "portfolios": ["domestic"]}


def test_a_monitor_that_cannot_load_an_old_trade_answers_nothing_and_a_restart_mends_it(tmp_path):
    session(tmp_path, BOOK, *MARKET, *OLD)
    database = open_stores(tmp_path / "checkpoints.sqlite")
    stored = KeyValueStore(database, "pages")
    (name,) = (name for name in stored if b'["T0",' in orjson.dumps(pages.Pages(stored).read([name])))
    stored[name] = b"rot"
    database.close()
    with pytest.raises(MonitorUnavailable, match="is missing or damaged"):
        session(tmp_path, OLD[0])
    assert session(tmp_path, OLD[0])[0]["reason"] == "This version was seen before"


def test_large_outputs_are_checked_after_the_start_and_damage_stops_the_monitor(tmp_path, monkeypatch):
    monkeypatch.setattr(embedded, "CHECKED_AT_START_BYTES", 0)
    checks = [{"type": "check", "id": f"C{number}", "trade": cash(1)} for number in range(200)]
    first = session(tmp_path, BOOK, *MARKET, *checks)[-100]["decision"]
    with (path := tmp_path / "outputs.sqlite").open("r+b") as file:
        file.seek(path.read_bytes().index(b'"check":"C100"') // 4096 * 4096)
        file.write(b"x" * 4096)
    with pytest.raises(MonitorUnavailable, match="is damaged"):
        session(tmp_path, OLD[0], until_halted=True)
    assert session(tmp_path, checks[100])[0]["decision"]["journal"] == first["journal"]


def test_workers_that_pass_a_partition_back_and_forth_still_find_the_first_trade_and_answer(serve, on_kafka):
    options = (*on_kafka, "--partitions", 1, "--checkpoint-seconds", 0.3)
    first = serve(*options).ready()
    first.post(BOOK, *MARKET, {"type": "limits", "limits": [{"id": "all", "measure": "market_value", "max": 1e12}]})
    answer = first.check(cash(1), "C")
    for start in range(0, 6_000, 1_000):
        first.post(*({"type": "trade", "id": f"T{number}", **cash(1)} for number in range(start, start + 1_000)))
    first.post(*({"type": "check", "id": f"C{number}", "trade": cash(1)} for number in range(1_500)))
    second = serve(*options).ready()
    assert first.stop() == 0
    second.ready().post({"type": "trade", "id": "T1", "version": 2, **cash(101)})
    assert second.stop() == 0
    third = serve(*options).ready()
    assert "checkpoint_unusable" not in third.output()
    third.post({"type": "cancel", "id": "T1", "version": 3}, {"type": "trade", "id": "T1001", **cash(1)})
    assert third.book()["market_value"] == 5_999
    assert third.check(cash(1), "C")["journal"] == answer["journal"]


def test_a_fold_whose_pages_another_worker_has_deleted_writes_no_checkpoint():
    _, harness, disk = with_old_trades()
    assert disk.checkpoints.lost_page() is None
    other = Checkpoints(disk.pages, disk.manifests, carries_outputs=True)
    fold, _ = other.load(OutputStore())
    for _ in range(2):
        other.commit(other.stage(fold, {}))
    assert disk.checkpoints.lost_page()
    with pytest.raises(pages.LostPage):
        disk.save(harness.fold)
