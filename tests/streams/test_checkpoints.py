import random
import zlib

import orjson
import pytest
from harness import Harness, buy, cash
from scenarios import Scenario, seeded
from whole_scenarios import WholeScenario

from kronevagt.models.rules import NEWEST_RULES
from kronevagt.streams.engine.fold import Fold
from kronevagt.streams.journal.entries import Entry, StorageError
from kronevagt.streams.journal.intake import Intake
from kronevagt.streams.journal.outputs import OutputStore
from kronevagt.streams.queries import book_report
from kronevagt.streams.state.checkpoints import Checkpoints


class Disk:
    def __init__(self):
        self.pages, self.manifests = {}, {}
        self.restart()

    def restart(self):
        self.checkpoints = Checkpoints(self.pages, self.manifests, carries_outputs=True)
        fold, self.place = self.checkpoints.load(OutputStore())
        if not fold.chain.sequence:
            fold.market.reference.rules = NEWEST_RULES  # As for a plain log.
        return fold

    def save(self, fold):
        self.checkpoints.commit(self.checkpoints.stage(fold, {"at": fold.chain.sequence}))


def reports(fold):
    return orjson.loads(orjson.dumps({name: book_report(fold, name, most=None) for name in fold.book_monitors}))


@pytest.mark.parametrize(("scenario", "seed"), seeded(Scenario, 12) + seeded(WholeScenario, 3))
def test_a_fold_restored_again_and_again_equals_one_never_interrupted(scenario, seed):
    intake, chance = Intake("events", live=False), random.Random(seed)
    log = scenario(seed, books=("main", "other")).log(300)
    steady, disk = Fold(OutputStore(), rules=NEWEST_RULES), Disk()
    restored, restarts = disk.restart(), 0
    for entry in (entry for number, line in enumerate(log) for entry in intake.entries(line, f"log:{number}")):
        assert restored.apply(Entry.read(entry.line)) == steady.apply(entry)
        assert restored.outputs == steady.outputs
        if chance.random() < 0.08:
            disk.save(restored)
            if chance.random() < 0.7:
                restored, restarts = disk.restart(), restarts + 1
                assert reports(restored) == reports(steady)
    assert restarts > 5
    assert restored.counts == steady.counts


def with_two_checkpoints():
    harness, disk = Harness.with_market({"id": "all", "measure": "market_value", "max": 1e12}), Disk()
    harness.trade(buy(1e6))
    disk.save(harness.fold)
    older, pages_of_older = reports(harness.fold), set(disk.pages)
    harness.trade(buy(2e6))
    harness.check(buy(1e6), reserve=True)
    disk.save(harness.fold)
    return disk, older, set(disk.pages) - pages_of_older


@pytest.mark.parametrize("damage", [None, b"not zlib", zlib.compress(b"[]")])
def test_any_lost_or_damaged_page_falls_back_to_the_older_checkpoint(damage):
    for page in with_two_checkpoints()[2]:
        disk, older, _ = with_two_checkpoints()
        if damage is None:
            del disk.pages[page]
        else:
            disk.pages[page] = damage
        assert reports(disk.restart()) == older


def test_with_no_usable_checkpoint_the_fold_starts_from_nothing():
    disk, *_ = with_two_checkpoints()
    disk.manifests.update(a=b"{", b=b'{"format": 1, "sequence": 99, "manifest": ["gone"]}')
    assert disk.restart().chain.sequence == 0
    assert disk.place == {}


def test_after_damage_to_every_page_the_next_checkpoint_is_sound():
    harness, disk = Harness.with_market(), Disk()
    harness.trade(buy(1e6))
    disk.save(harness.fold)
    disk.pages.update(dict.fromkeys(disk.pages, b"rot"))
    fold = disk.restart()
    for entry in harness.entries:
        fold.apply(entry)
    disk.save(fold)
    assert reports(disk.restart()) == reports(harness.fold)


def test_a_checkpoint_that_cannot_be_restored_gives_way_to_the_journal(monkeypatch):
    disk, *_ = with_two_checkpoints()
    monkeypatch.setattr("kronevagt.streams.state.sections.restore", lambda fold, sections: sections["absent"])
    assert disk.restart().chain.sequence == 0


def test_a_checkpoint_from_a_later_release_is_refused_and_not_overwritten():
    disk, *_ = with_two_checkpoints()
    disk.manifests["a"] = b'{"format": 4}'
    with pytest.raises(StorageError, match="format 4; this release reads format 3"):
        disk.restart()


def test_a_large_book_is_cut_into_small_pages_and_one_trade_rewrites_few():
    harness, disk = Harness.with_market(), Disk()
    for number in range(6_000):
        harness.trade(cash(1), meta={"noise": random.Random(number).randbytes(500).hex()})
    disk.save(harness.fold)
    assert sum(map(len, disk.pages.values())) > 3_000_000
    assert max(map(len, disk.pages.values())) < 1_000_000
    before = dict(disk.pages)
    harness.trade(cash(1))
    disk.save(harness.fold)
    assert sum(len(page) for name, page in disk.pages.items() if name not in before) < 10_000
    assert disk.restart().book_monitors["main"].book.trades == harness.monitor.book.trades


def test_pages_that_neither_manifest_needs_are_deleted():
    harness, disk = Harness.with_market(), Disk()
    counts = []
    for _ in range(12):
        harness.trade(cash(1))
        disk.save(harness.fold)
        counts.append(len(disk.pages))
    assert counts[-1] == counts[2]


def test_every_old_answer_survives_a_restart_on_a_worker_with_no_disk():
    harness, disk = Harness.with_market({"id": "all", "measure": "market_value", "max": 1e12}), Disk()
    for number in range(2_500):
        harness.check(cash(1), id=f"C{number}")
        if number % 700 == 0:
            disk.save(harness.fold)
            harness.fold = disk.restart()
    disk.save(harness.fold)
    harness.fold = disk.restart()
    assert len(harness.report()["decisions"]) == 2_500
    assert harness.check(cash(1), id="C3")["repeat"]
