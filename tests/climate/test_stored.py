"""The sample is never made again. It has figures, a margin agreement, a result, a later trade and a hold."""

import pytest
from climate_book import swap
from services import DATA
from stored_samples import restored_and_replayed

from kronevagt.book.climate.charges import charges


def test_a_stored_checkpoint_and_its_journal_open_alike():
    restored, replayed = restored_and_replayed(DATA / "climate" / "1.json.gz")
    for harness in (restored, replayed):
        assert [row["value"] for row in harness.report()["limits"]] == pytest.approx([639402.16, 237.7778], rel=1e-6)
        assert charges(harness.fold.desks["main"].book, 1_000, 1)["counterparties"][0]["saccr"]["margined"]
    answer, again = (harness.check(swap(), "next") for harness in (restored, replayed))
    assert (answer["limits"], answer["decision"]) == (again["limits"], "reject")
