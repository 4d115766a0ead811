"""What a monitor stored of history, jobs and results, in the first release that had them. Never made anew."""

import asyncio
import gzip
import json

import pytest
from harness import buy
from services import DATA, cli, recovered

from kronevagt.audit.reproduce import reproduce
from kronevagt.audit.verify import verify
from kronevagt.history.replay import Source
from kronevagt.streams.engine.market_history import MarketHistory
from kronevagt.streams.journal.entries import Entry
from kronevagt.streams.journal.intake import Intake
from kronevagt.streams.runtime.embedded import EmbeddedMonitor

SAMPLE = DATA / "jobs" / "1"
EXPORT = SAMPLE / "export.jsonl.gz"


def test_the_export_verifies_and_its_results_are_reproduced():
    assert verify(EXPORT, []).recorded == 5
    assert [difference for _, difference in reproduce(Source([EXPORT]), [], every=True)] == [None] * 3


def test_a_result_that_the_journal_does_not_give_is_found_out():
    class Forged(Source):
        def entries(self, as_of=None):
            for partition, entry in super().entries(as_of):
                if entry.record.get("source") == "main/v/20260303T080000Z":
                    run = json.loads(entry.record["event"])
                    run["result"]["figures"]["var"] -= 1
                    entry = Entry.of(entry.record | {"event": json.dumps(run)})
                yield partition, entry

    found = dict(reproduce(Forged([EXPORT]), [], every=False))
    assert found.pop("main/v/20260303T080000Z").startswith("figures.var is recorded as") and [*found.values()] == [None]


@pytest.mark.parametrize("names", [("journal",), ("journal", "outputs", "checkpoints")])
def test_the_monitor_opens_it_and_answers_as_it_did(names, tmp_path):
    for name in names:
        (tmp_path / f"{name}.sqlite").write_bytes(gzip.decompress((SAMPLE / f"{name}.sqlite.gz").read_bytes()))

    async def ask():
        monitor = EmbeddedMonitor(tmp_path)
        async with monitor.running():
            await recovered(monitor)
            check = {"type": "check", "id": "again", "trade": buy(1e6), "report": ["var"]}
            (receipt,) = await monitor.submit(Intake("events").entries(json.dumps(check).encode(), "test:1"))
            return receipt["decision"], len(monitor.folds()[0][MarketHistory].loaded)

    decision, loaded = asyncio.run(ask())
    assert (decision["report"]["var"]["after"], decision["max_amount"]) == pytest.approx((8_830_938.35, 5_413_000))
    assert loaded == 3


def test_a_check_is_explained_by_its_run_and_the_trades_since():
    shown = cli("audit", "explain", EXPORT, "--check", "C1").stdout
    assert "the result main/v/20260303T080000Z" in shown and "6,464,477.71  + effect\n" in shown
