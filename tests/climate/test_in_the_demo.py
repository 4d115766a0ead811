from datetime import datetime

from harness import scraped
from prometheus_client import generate_latest

from kronevagt.book.climate.charges import charges
from kronevagt.demo import climate
from kronevagt.demo.offline import OfflineDemo
from kronevagt.demo.simulation import ZONE


def test_the_demo_has_a_footprint_and_a_capital_charge():
    fold = OfflineDemo(0, datetime(2026, 3, 2, 12, tzinfo=ZONE)).fold

    class Scrape:
        def collect(self):
            return scraped(fold)

    government, corporate = climate.footprint_summary(generate_latest(Scrape()).decode())
    assert "government holdings, made up: WACI 1" in government
    assert "100.0 %" not in government + corporate
    found = charges(fold.book_monitors["main"].book, 1_000, 1)
    assert [row["party"] for row in found["counterparties"] if row["missing"]] == ["SKODDEVIK"]
    assert "on SKIBSLAAN" in climate.cpic_summary(found)
