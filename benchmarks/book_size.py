"""What a check, a trade and a price cost in the fold as the book grows a hundredfold."""

import random
import statistics
import time

import books

SIZES = (1_000, 10_000, 100_000)
ROUNDS, EVENTS_A_ROUND = 15, 300


def _event(kind: str, name: str, bond: int) -> books.Event:
    if kind == "check":
        return {"type": "check", "id": name, "trade": books.purchase(bond)}
    if kind == "trade":
        return {"type": "trade", "id": name, **books.purchase(bond)}
    return {"type": "price", "instrument": f"B{bond}", "clean": 100}


def run() -> None:
    folds, chance = [books.folded(books.book(size, size // 5)) for size in SIZES], random.Random(2)
    print(
        f"{'Microseconds each, by bonds held:':36}" + "".join(f"{size:>9,}" for size in SIZES) + "   largest / smallest"
    )
    for kind in ("check", "trade", "price"):
        seconds: list[list[float]] = [[] for _ in SIZES]
        for turn in range(ROUNDS):  # The sizes take turns, so that a busy machine slows them alike.
            for fold, size, timings in zip(folds, SIZES, seconds, strict=True):
                batch = books.entries(
                    _event(kind, f"{turn}-{n}", chance.randrange(size)) for n in range(EVENTS_A_ROUND)
                )
                started = time.perf_counter()
                books.apply(fold, batch)
                timings.append((time.perf_counter() - started) / EVENTS_A_ROUND)
        medians = [statistics.median(timings) for timings in seconds]
        print(
            f"  {kind:34}" + "".join(f"{median * 1e6:9.0f}" for median in medians) + f"{medians[-1] / medians[0]:11.2f}"
        )
    if any(fold.counts["decisions", "main", "accept"] != ROUNDS * EVENTS_A_ROUND for fold in folds):
        raise SystemExit("Some checks failed closed, which is less work than a full answer")
