"""A few days of three books, as a journal that a real embedded monitor has written and sealed."""

import asyncio
import json
from datetime import datetime, timedelta

from harness import MARKET, PORTFOLIOS, START, buy, cash, sell

from kronevagt.streams.journal.intake import Intake
from kronevagt.streams.runtime.embedded import EmbeddedMonitor

BOOKS = ("main", "pension", "gold")
DAYS = 5  # From 2 March 2026.


def events_of(day):
    """Each day repeats the first day's check, amends its trade, and opens and closes a breach."""
    events = [{"type": "price", "instrument": "BUND", "clean": 98.1 + day / 10}]
    if day == 0:
        limits = [{"id": "bonds", "measure": "market_value", "where": {"kind": "bond"}, "max": 1e8}]
        settings = {"type": "book", "portfolios": PORTFOLIOS, "reservation_seconds": 86_400, "max_age_days": 30}
        events = [*({**settings, "book": book} for book in BOOKS), *MARKET]
        events += [{"type": "limits", "book": book, "limits": limits} for book in BOOKS]
    for book in BOOKS:
        own = [
            {"type": "check", "id": "C0", "trade": buy(1e5, trade_date="2026-03-02")},
            {"type": "check", "id": f"R{day}", "trade": buy(1e6), "reserve": True},
            {"type": "trade", "id": "T", "version": day + 1, **cash(100 + day)},
            {"type": "trade", "id": f"S{day}", **(sell(2e7) if day % 2 else buy(2e7))},
        ]
        events += [{**event, "book": book} for event in own]
    start = datetime.fromisoformat(START) + timedelta(day)
    return [{**event, "time": (start + timedelta(seconds=n)).isoformat()} for n, event in enumerate(events)]


def write_journal(directory, days=range(DAYS), seal_key=None, edit=lambda event: event):
    async def run():
        monitor = EmbeddedMonitor(directory, "events", seal_key=seal_key)
        async with monitor.running():
            while monitor.why_not_ready():
                await asyncio.sleep(0.01)
            for event in (event for day in days for event in events_of(day)):
                (receipt,) = await monitor.submit(Intake("events").entries(json.dumps(edit(event)).encode(), "test"))
                assert receipt["status"] != "refused", receipt

    asyncio.run(run())
    return directory


def lines_of(path):
    return [json.loads(line) for line in path.read_text().splitlines()]


def write_lines(path, lines):
    path.write_text("".join(json.dumps(line) + "\n" for line in lines))
    return path
