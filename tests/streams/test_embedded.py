import asyncio
import json
import sqlite3
from contextlib import closing

import pytest
from harness import MARKET, cash
from services import recovered

from kronevagt.streams import slices
from kronevagt.streams.engine.books import BookEvents
from kronevagt.streams.engine.fold import Fold
from kronevagt.streams.journal.entries import StorageError
from kronevagt.streams.journal.intake import Intake
from kronevagt.streams.monitor import MonitorUnavailable
from kronevagt.streams.queries import Query
from kronevagt.streams.runtime.embedded import EmbeddedMonitor

TRADES = [{"type": "trade", "id": f"T{number}", **cash(number)} for number in range(1, 11)]


def session(directory, *events, clock=None):
    """Starts a monitor, sends the events and stops it. Gives its book and its clock."""

    async def run():
        monitor = EmbeddedMonitor(directory, clock)
        async with monitor.running():
            await recovered(monitor)
            if events:
                await monitor.submit(Intake(monitor.clock).entries(json.dumps(events).encode(), "test:1"))
            return json.loads(await monitor.query(Query("book", "main"))), monitor.clock

    return asyncio.run(run())


def test_a_restart_folds_only_what_follows_the_checkpoint(tmp_path, monkeypatch):
    book, _ = session(tmp_path, *MARKET, *TRADES)
    monkeypatch.setattr(Fold, "apply", lambda *_: pytest.fail("an entry was folded again"))
    assert session(tmp_path)[0] == book


def test_a_restart_keeps_the_events_clock_unless_told_otherwise(tmp_path):
    session(tmp_path, {"type": "book", "time": "2020-01-01T12:00:00Z"}, clock="events")
    book, clock = session(tmp_path, TRADES[0])
    assert (book["valuation_date"], clock) == ("2020-01-01", "events")
    assert session(tmp_path, TRADES[1], clock="wall")[0]["valuation_date"] > "2026"


def test_two_monitors_cannot_share_a_directory(tmp_path):
    first = EmbeddedMonitor(tmp_path)
    with pytest.raises(StorageError, match="Another monitor is using"):
        EmbeddedMonitor(tmp_path)
    assert first.clock == "wall"


def test_a_journal_shorter_than_what_was_answered_is_refused(tmp_path):
    session(tmp_path, *TRADES)
    with closing(sqlite3.connect(tmp_path / "journal.sqlite")) as journal, journal:
        journal.execute("DELETE FROM entries WHERE sequence > 7")
    with pytest.raises(StorageError, match="ends at entry 7, but entry 11 was answered"):
        EmbeddedMonitor(tmp_path)
    (tmp_path / "outputs.sqlite").unlink()
    assert session(tmp_path)[0]["market_value"] == sum(range(1, 7))  # The first entry names the rules.
    assert session(tmp_path, *TRADES, {**TRADES[0], "id": "more"})[0]["market_value"] == 56
    assert session(tmp_path)[0]["market_value"] == 56


def test_a_damaged_journal_is_never_set_aside(tmp_path):
    (tmp_path / "journal.sqlite").write_bytes(b"x" * 5_000)
    with pytest.raises(StorageError, match="not a database"):
        EmbeddedMonitor(tmp_path)
    assert (tmp_path / "journal.sqlite").read_bytes() == b"x" * 5_000


def test_a_fault_in_the_fold_halts_the_book_and_loses_nothing(tmp_path, monkeypatch):
    async def run():
        monitor = EmbeddedMonitor(tmp_path)
        async with monitor.running():
            await recovered(monitor)
            with pytest.raises(MonitorUnavailable, match="halted at entry 2"):
                await monitor.submit(Intake("wall").entries(json.dumps(TRADES[4]).encode(), "test:1"))
            return monitor.why_not_ready()

    with monkeypatch.context() as broken:
        broken.setattr(BookEvents, "apply", lambda *_: 1 / 0)
        assert asyncio.run(run()) == asyncio.run(run()) == ["Partition 0 halted at entry 2: ZeroDivisionError"]
    assert session(tmp_path)[0]["market_value"] == 5


def test_outputs_damaged_in_the_middle_are_set_aside_and_derived_again(tmp_path):
    book, _ = session(tmp_path, *TRADES, {"type": "check", "id": "C", "trade": cash(1)})
    with (tmp_path / "outputs.sqlite").open("r+b") as file:
        file.seek(4096)
        file.write(b"x" * 4096)
    assert session(tmp_path)[0] == book
    assert [path.name for path in tmp_path.glob("*.damaged")] == ["outputs.sqlite.damaged"]


def test_a_long_request_and_its_recovery_let_others_run_and_can_be_stopped_midway(tmp_path, monkeypatch):
    monkeypatch.setattr(slices, "_FOLDING_SECONDS", 0)
    trades = json.dumps([{"type": "trade", "id": f"T{number}", **cash(1)} for number in range(200)]).encode()

    async def stopped_while_applying():
        monitor = EmbeddedMonitor(tmp_path)
        async with monitor.running():
            await recovered(monitor)
            sending = asyncio.create_task(monitor.submit(Intake("wall").entries(trades, "test:1")))
            while monitor.lag()["journal", 0] != 150:
                assert not sending.done()
                await asyncio.sleep(0)

    async def stopped_while_recovering():
        monitor = EmbeddedMonitor(tmp_path)
        assert 140 < monitor.lag()["journal", 0] <= 150
        async with monitor.running():
            while monitor.lag()["journal", 0] != 100:
                assert monitor.why_not_ready()
                await asyncio.sleep(0)

    asyncio.run(stopped_while_applying())
    asyncio.run(stopped_while_recovering())
    assert session(tmp_path)[0]["market_value"] == 200
