"""What a check, a trade, a price and a curve cost in the fold as the book grows a hundredfold."""

import random
import statistics
import time
from collections.abc import Callable
from datetime import timedelta

import books

from kronevagt.streams.engine.fold import Fold

SIZES = (1_000, 10_000, 100_000)
ROUNDS, EVENTS_A_ROUND = 15, 200

_BONDS = {"kind": "bond"}
_RESERVE = {"measure": "market_value", "where": {"kind": ["bond", "deposit", "repo"]}}
FURTHER_LIMITS = [
    {
        "measure": "krone_duration",
        "per": ["currency", "maturity"],
        "segments": ["2Y", "5Y"],
        "neutral": 0,
        "band": 1e12,
    },
    {"measure": "market_value", "where": _BONDS, "per": "party", "base": _RESERVE, "max_pct": 15},
    {"measure": "nominal", "per": "party", "base": {"measure": "outstanding"}, "max_pct": 10},
    {"measure": "credit_exposure", "per": "group", "grid": [{"min_rating": "AA", "max": 1e12}]},
    {"measure": "credit_exposure", "per": "instrument", "require": {"min_rating": "AA-", "maturity_up_to": "40Y"}},
    {"measure": "collateral", "per": "deal", "base": {"measure": "secured"}, "min_pct": 102},
    {"measure": "settlement_exposure", "per": ["party", "settlement_date"], "max": 1e12},
    {"measure": "liquidity", "min": 0},
    {"measure": "ticket", "max": 1e9},
]


def _purchase(bond: int) -> books.Event:
    return {**books.purchase(bond), "counterparty": f"K{bond % books.BANKS}"}


def _reverse_repo(bond: int) -> books.Event:
    collateral = [{"instrument": f"B{bond}", "nominal": 3_000_000}]
    return {**books.deposit(bond % 7), "kind": "reverse_repo", "collateral": collateral}


_EVENTS: dict[str, Callable[[str, int], books.Event]] = {
    "check": lambda name, bond: {"type": "check", "id": name, "trade": _purchase(bond)},
    "trade": lambda name, bond: {"type": "trade", "id": name, **_purchase(bond)},
    "price": lambda _, bond: {"type": "price", "instrument": f"B{bond}", "clean": 99 + bond % 199 / 100},
    "curve": lambda _, bond: books.curve(bond % 100 / 1e4),
}
_REPO_CHECK = {
    "check of a reverse repo": lambda name, bond: {"type": "check", "id": name, "trade": _reverse_repo(bond)}
}


def _measure(title: str, folds: list[Fold], events: dict[str, Callable[[str, int], books.Event]]) -> None:
    chance = random.Random(2)
    print(f"{title:36}" + "".join(f"{size:>9,}" for size in SIZES) + "   last / second   last / first")
    for kind, event in events.items():
        seconds: list[list[float]] = [[] for _ in SIZES]
        count = 5 if kind == "curve" else EVENTS_A_ROUND
        for turn in range(ROUNDS):  # The sizes take turns, so that a busy machine slows them alike.
            for fold, size, timings in zip(folds, SIZES, seconds, strict=True):
                names = (f"{title}{kind}{turn}-{n}" for n in range(count))
                time_now = {"time": (fold.now + timedelta(seconds=1)).isoformat()}
                batch = books.entries(event(name, chance.randrange(size)) | time_now for name in names)
                started = time.process_time()
                books.apply(fold, batch)
                timings.append((time.process_time() - started) / count)
        medians = [statistics.median(timings) for timings in seconds]
        ratios = "".join(f"{medians[-1] / median:15.2f}" for median in medians[1::-1])
        print(f"  {kind:34}" + "".join(f"{median * 1e6:9.0f}" for median in medians) + ratios)
    if any(fold.counts["decisions", "main", "reject"] for fold in folds):
        raise SystemExit("Some checks were rejected, which can be less work than a full answer")


def run() -> None:
    folds = [
        books.folded(book) for book in (books.book(1_000, 150, 50), books.standard_book(), books.standard_book(10))
    ]
    print("Microseconds each, by bonds held")
    _measure("Under plain limits", folds, _EVENTS)
    further = [{"id": f"further-{number}", **limit} for number, limit in enumerate(FURTHER_LIMITS)]
    for fold in folds:
        books.apply(fold, books.entries([{"type": "limits", "limits": books.LIMITS + further}]))
    _measure("Under limits of every kind", folds, _EVENTS | _REPO_CHECK)
