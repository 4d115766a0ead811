"""The samples are never made again."""

import pytest
from climate_book import AIRLINE, loan, swap
from services import DATA
from stored_samples import restored_and_replayed

from kronevagt.book.climate.charges import charges


def test_a_stored_checkpoint_and_its_journal_open_alike():
    """It has figures, a margin agreement, a result, a later trade and a hold."""
    restored, replayed = restored_and_replayed(DATA / "climate" / "1.json.gz")
    for harness in (restored, replayed):
        assert [row["value"] for row in harness.report()["limits"]] == pytest.approx([639402.16, 237.7778], rel=1e-6)
        assert charges(harness.monitor.book, 1_000, 1)["counterparties"][0]["saccr"]["margined"]
    answer, again = (harness.check(swap(), "next") for harness in (restored, replayed))
    assert (answer["limits"], answer["decision"]) == (again["limits"], "reject")


def test_a_stored_job_keeps_what_it_assumed_since_its_run():
    """Since the run, A has come to count with holdings that the run left out, and AIR has had its first trade."""
    for harness in restored_and_replayed(DATA / "climate" / "assumed-1.json.gz"):
        harness.now = harness.fold.now
        assert "it left out A" in harness.check(loan(1e5, counterparty="A"), "A")["reasons"][0]["message"]
        assert harness.check(loan(1e5), "AIR")["decision"] == "accept"
        harness.send(AIRLINE[1] | {"scope_1_2": 27})
        assert "the figures of AIR have changed" in harness.check(loan(1e5), "again")["reasons"][0]["message"]
