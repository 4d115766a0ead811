"""The embedded monitor's memory over a long run of prices and checks, every other one reserving."""

import books
import live
import psutil
from table import Row

STAGES, BATCHES, BATCH = 6, 20, 500  # Each batch has `BATCH` prices and `BATCH` checks.


def rows(scale: int) -> list[Row]:
    with live.scratch() as directory, live.monitor(directory, "--data", directory / "data") as server:
        settings, *book = books.standard_book(scale)
        live.load(server, [{**settings, "reservation_seconds": 1}, *book])
        process, megabytes, bonds = psutil.Process(server.process.pid), [], books.STANDARD_BONDS * scale
        for _ in range(2 * scale):  # Until each bond has a price, memory rightly grows.
            live.load(server, [live.price(bonds) for _ in range(books.STANDARD_BONDS)])
        for _ in range(STAGES):
            for _ in range(BATCHES):
                live.load(server, [live.price(bonds) for _ in range(BATCH)])
                asked = [live.check(scale, reserve=number % 2 == 0) for number in range(BATCH)]
                for decision, check in zip(server.http.post("/v1/checks", json=asked).json(), asked, strict=True):
                    live.require_accepted(decision, check)
            megabytes.append(process.memory_info().rss / 1e6)
    step = 2 * BATCHES * BATCH
    print(f"Resident MB after each {step:,} prices and checks:", ", ".join(f"{each:.0f}" for each in megabytes))
    work = f"Memory after {STAGES * step:,} prices and checks"
    return [Row(work, megabytes[-1], f"after {step:,}", megabytes[0], within=1.1, unit="MB")]
