"""What `report performance` costs beyond the replay that it starts with."""

import json
import random
import tempfile
import time
from datetime import timedelta
from pathlib import Path

import books

from kronevagt.history.replay import Source, replay
from kronevagt.reports.framework import making
from kronevagt.reports.performance.returns import PerformanceOptions

SIZES = (100, 500)
DAYS = 365
_FIRST = books.TODAY - timedelta(days=DAYS)


def _write(path: Path, bonds: int) -> None:
    chance = random.Random(1)
    days = {_FIRST: books.book(bonds)}
    for day in (_FIRST + timedelta(days=number) for number in range(DAYS + 1)):
        if day.weekday() < 5:
            prices = [{"type": "price", "instrument": f"B{n}", "clean": chance.gauss(100, 0.1)} for n in range(bonds)]
            trade = {"type": "trade", "id": f"T{day}", **books.purchase(chance.randrange(bonds))}
            days.setdefault(day, []).extend([books.curve(chance.gauss(0, 0.03)), *prices, trade])
    lines = (json.dumps({"time": f"{day}T12:00:00Z", **event}) for day, events in days.items() for event in events)
    path.write_text("\n".join(lines))


def run() -> None:
    with tempfile.TemporaryDirectory() as folder:
        for bonds in SIZES:
            _write(path := Path(folder) / "year.jsonl", bonds)
            start = time.process_time()
            replay(Source([path]))
            replayed = time.process_time()
            data = making.from_source(making.ReportRequest("performance", PerformanceOptions()), Source([path]))
            alone, whole = replayed - start, time.process_time() - replayed
            if len(data["days"]) != DAYS + 1 or abs(data["unexplained_pct"]) > 1e-9:
                raise SystemExit("The report does not explain the whole year")
            print(f"{bonds} bonds: replay {alone:.1f} s, report {whole:.1f} s, ratio {whole / alone:.1f}")
