"""Random logs under benchmarks: a checkpoint answers as the fold does."""

import pytest
from flat_book import restored
from harness import Harness
from scenarios import EFFORT, Scenario

from kronevagt.alerts.benchmarks.rebalancing import BookBenchmarks
from kronevagt.models.rules import NEWEST_RULES
from kronevagt.streams.engine.fold import Fold
from kronevagt.streams.journal.outputs import OutputStore

EURO = {"id": "euro", "portfolio": "foreign", "currency": "EUR", "fill_gaps": True, "tactical_pct": 5}
LIMITS = [
    {
        "id": "curve",
        "measure": "krone_duration",
        "benchmark": "euro",
        "per": "maturity",
        "segments": ["2Y"],
        "band_pct": 90,
    },
    {"id": "years", "measure": "modified_duration", "per": "portfolio", "min": 0.1, "max": 3},
]


@pytest.mark.parametrize("seed", range(2 * EFFORT))
def test_a_restored_book_goes_on_alike(seed):
    harness, lines = Harness(), Scenario(seed).log(250)
    target = {"modified_duration": 3, "money_market_min": 1e7} if seed % 2 else {"krone_duration": 1e7}
    harness.send(*lines[:60])
    harness.now = harness.fold.now
    harness.send({"type": "benchmarks", "benchmarks": [EURO | target]})
    harness.limits(*LIMITS)
    twin = Fold(OutputStore(), rules=NEWEST_RULES)
    for entry in harness.entries:
        twin.apply(entry)
    for number, line in enumerate(line for line in lines[60:] if b'"limits"' not in line):
        twin, known = twin if number % 15 else restored(twin), len(harness.entries)
        harness.send(line)
        for entry in harness.entries[known:]:
            twin.apply(entry)
        assert twin.outputs == harness.fold.outputs
        assert twin.book_monitors["main"][BookBenchmarks].dump() == harness.monitor[BookBenchmarks].dump()
