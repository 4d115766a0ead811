"""What 100 callable bonds and a convexity limit do to checks, and how long a quote can keep a check waiting."""

import statistics
import time
from collections.abc import Callable
from datetime import datetime, timedelta
from itertools import pairwise

import books

from kronevagt.streams.engine.fold import Fold
from kronevagt.streams.journal.entries import Entry
from kronevagt.streams.runtime.prefetch import prefetching

CALLABLES, ROUNDS, CHECKS = 100, 30, 100
CONVEXITY = {"id": "convexity", "measure": "convexity", "where": {"portfolio": "domestic"}, "max": 1e12}


def _krone_curve(shift_bp: float) -> books.Event:
    return books.curve(shift_bp / 100) | {"currency": "DKK"}


def _domestic(number: int) -> books.Event:
    return books.purchase(number) | {"portfolio": "domestic", "instrument": f"M{number % CALLABLES}"}


def _book(*, is_callable: bool) -> Fold:
    """Returns the standard book with 100 more annuity bonds, which are either callable or plain."""
    terms = {"type": "instrument", "currency": "DKK", "calendar": "DK", "issue_date": "2025-01-01", "frequency": 4}
    terms |= {"day_count": "ACT/ACT ICMA", "amortisation": "annuity"}
    terms |= {"kind": "callable_mortgage_bond" if is_callable else "bond"}
    events = [*books.standard_book(), books.SETTINGS | {"portfolios": ["foreign", "domestic"]}]
    events += [{"type": "volatility", "currency": "DKK", "volatility_pct": 20, "shift_pct": 1}] * is_callable
    for n in range(CALLABLES):
        own = {"id": f"M{n}", "issuer": f"I{n}", "coupon_pct": 1 + n % 10 / 2, "maturity": f"{2047 + n // 10}-10-01"}
        events += [terms | own, {"type": "price", "instrument": f"M{n}", "clean": min(80 + 4 * (n % 10), 101)}]
        events.append({"type": "trade", "id": f"M{n}", "opening": True, **_domestic(n)})
    return books.folded([*events, *[{"type": "limits", "limits": [*books.LIMITS, CONVEXITY]}] * is_callable])


def _entries(events: list[books.Event], second: int) -> list[Entry]:
    moment = (datetime.fromisoformat(books.TIME) + timedelta(seconds=second)).isoformat()
    return books.entries(event | {"time": moment} for event in events)


def _live(fold: Fold, events: list[books.Event], second: int) -> list[float]:
    """Returns the seconds of each step when tables are prefetched. A live monitor answers checks between the steps."""
    batch, times = _entries(events, second), [time.process_time()]
    times += (time.process_time() for _ in prefetching([fold], batch))
    books.apply(fold, batch)
    return [end - start for start, end in pairwise([*times, time.process_time()])]


def _seconds(fold: Fold, events: list[books.Event], second: int) -> float:
    batch = _entries(events, second)
    started = time.process_time()
    books.apply(fold, batch)
    return (time.process_time() - started) / len(batch)


def _checks(name: str, trades: list[books.Event]) -> list[books.Event]:
    return [{"type": "check", "id": f"{name}-{place}", "trade": trade} for place, trade in enumerate(trades)]


def _round(turn: int) -> dict[str, list[books.Event]]:
    """Returns one round's events.

    The krone curve is 30 bp from the tables', so each second's first quote renews one.
    """
    numbers = range(turn * CHECKS, (turn + 1) * CHECKS)
    return {
        "A krone curve that renews a table": [_krone_curve(30 + turn / 10)],
        "A krone curve": [_krone_curve(30.05 + turn / 10)],
        "The first check of a mortgage bond after a curve": _checks(f"first-{turn}", [_domestic(turn)]),
        "A check of a mortgage bond": _checks(f"own-{turn}", list(map(_domestic, numbers))),
        "A check of another bond": _checks(f"other-{turn}", list(map(books.purchase, numbers))),
        "A price of a mortgage bond": [{"type": "price", "instrument": f"M{n}", "clean": 99} for n in range(5, 10)],
        "A euro curve": [books.curve(turn / 1_000)],
    }


_MODEL = {
    "type": "prepayment_model",
    "groups": [{"loans_from": size, "required_gain_pct": 20} for size in (0, 1e6, 3e6)],
}
_MODEL |= {"fastest_rate_pct": 90, "slow_share_pct": 25, "slow_speed_pct": 50, "fixed_cost": 8_000, "cost_pct": 0.5}
_RENEWING: dict[str, Callable[[int], list[books.Event]]] = {
    "A jump of 100 bp": lambda turn: [_krone_curve(30 + turn % 2 * 100)],
    "New parameters": lambda turn: [_MODEL | {"steepness": 3 + turn}],
    "100 debtor distributions": lambda turn: [
        {"type": "debtors", "instrument": f"M{n}", "bands": [{"debt": 1e9, "loan_size": turn * 1e6}]}
        for n in range(CALLABLES)
    ],
}


def run() -> None:
    folds = [_book(is_callable=False), _book(is_callable=True)]
    timings: dict[str, tuple[list[float], list[float]]] = {}
    for turn in range(ROUNDS):
        for work, events in _round(turn).items():
            for fold, own in zip(folds, timings.setdefault(work, ([], [])), strict=True):
                own.append(_seconds(fold, events, turn + 1))
    if folds[1].counts["decisions", "main", "accept"] != ROUNDS * (2 * CHECKS + 1):
        raise SystemExit("Not every check was accepted, so some were not made in full")
    print("| Work | Plain annuities | Callable, under the limit | Ratio |\n|---|---|---|---|")
    for work, both in timings.items():
        without, beside = map(statistics.median, both)
        print(f"| {work} | {without * 1e3:,.3f} ms | {beside * 1e3:,.3f} ms | {beside / without:,.2f} |")
    print("\n| Renewing every table | In the fold alone | Prefetched | Its longest step |")
    print("|---|---|---|---|")
    for turn, (work, events) in enumerate(_RENEWING.items(), ROUNDS + 1):
        alone, steps = _seconds(folds[1], events(1), turn) * len(events(1)), _live(folds[1], events(2), turn)
        figures = (alone, sum(steps), max(steps))
        print(f"| {work} | {' | '.join(f'{seconds * 1e3:,.0f} ms' for seconds in figures)} |")
