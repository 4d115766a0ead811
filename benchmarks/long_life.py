"""A real monitor after one year and after ten: the time to restart, and its resident memory."""

import json
import random
import statistics
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack
from datetime import date, timedelta
from pathlib import Path
from typing import Any, NamedTuple

import books
import psutil

sys.path.append(str(Path(__file__).parent.parent / "tests" / "support"))
from services import Broker, Server, eventually

BONDS, ISSUERS, BANKS = 500, 25, 10
BOND_TRADES, DEPOSITS, REPOS, CHECKS, PRICES = 60, 10, 10, 20, 10  # On each weekday.
START, YEARS, RESTARTS = date(2016, 1, 4), (1, 10), 3


class Restart(NamedTuple):
    seconds: float
    processor_seconds: float
    megabytes: float


def _days(years: int) -> Iterator[list[books.Event]]:
    """Yields each weekday's events. A bond that is about to mature is replaced by a new issue."""
    chance, maturities, issued = random.Random(1), dict[int, date](), 0
    terms = {name: value for name, value in books.bonds(1)[0].items() if name != "outstanding"}
    party = {"type": "party", "country": "DE", "ratings": {"sp": "AAA"}}
    events: list[books.Event] = [
        {"type": "book", "portfolios": ["foreign"]},
        *({**party, "id": f"I{number}", "kind": "agency"} for number in range(ISSUERS)),
        *({**party, "id": f"K{number}", "kind": "bank"} for number in range(BANKS)),
        {"type": "limits", "limits": [{**limit, "max": 1e15} for limit in books.LIMITS]},
    ]
    for day in (START + timedelta(number) for number in range(365 * years)):
        if day.weekday() > 4:
            continue
        events += [books.curve(chance.uniform(-0.02, 0.02)), {"type": "fx", "pair": "EURDKK", "rate": 7.46}]
        maturities = {number: last for number, last in maturities.items() if (last - day).days > 60}
        while len(maturities) < BONDS:
            maturities[issued] = day + timedelta(chance.randrange(365, 15 * 365))
            dates = {"issue_date": str(day - timedelta(30)), "maturity": str(maturities[issued])}
            events.append(terms | dates | {"id": f"B{issued}", "issuer": f"I{issued % ISSUERS}", "coupon_pct": 2.5})
            events.append({"type": "price", "instrument": f"B{issued}", "clean": 100})
            issued += 1
        live, loan = list(maturities), {"start": str(day), "maturity": str(day + timedelta(7))}
        trades = [books.purchase(chance.choice(live), 100_000) for _ in range(BOND_TRADES)]
        trades += [books.deposit(number, BANKS) | loan for number in range(DEPOSITS)]
        for number in range(REPOS):
            collateral = [{"instrument": f"B{chance.choice(live)}", "nominal": 1_000_000}]
            trades.append(books.deposit(number, BANKS) | loan | {"kind": "reverse_repo", "collateral": collateral})
        for number in chance.sample(live, PRICES):
            events.append({"type": "price", "instrument": f"B{number}", "clean": round(chance.uniform(99.5, 100.5), 3)})
        events += [{"type": "check", "id": f"C{day}/{n}", "trade": trade} for n, trade in enumerate(trades[:CHECKS])]
        events += [{"type": "trade", "id": f"T{day}/{n}", **trade} for n, trade in enumerate(trades)]
        yield [event | {"time": f"{day}T12:00:00+01:00"} for event in events]
        events = []


def _ready(log: Path, where: tuple[object, ...]) -> Any:
    server = Server(log, *where, "--clock", "events")
    try:
        eventually(lambda: server.http.get("/readyz").status_code == 200, seconds=600)
    except BaseException:
        server.kill()
        raise
    return server


def _live(log: Path, where: tuple[object, ...], years: int) -> tuple[Any, float]:
    """Feeds a monitor, and returns its book and its resident memory in MB at the end."""
    server = _ready(log, where)
    try:
        for events in _days(years):
            body = json.dumps(events)
            eventually(lambda body=body: _is_taken(server.http.post("/v1/events", content=body)))
        return server.book(), psutil.Process(server.process.pid).memory_info().rss / 1e6
    finally:
        server.stop()


def _is_taken(response: Any) -> bool:
    if response.status_code not in (200, 503):
        raise SystemExit(f"The benchmark's own events were refused: {response.text[-2_000:]}")
    return bool(response.status_code == 200)


def _restart(log: Path, where: tuple[object, ...], book: Any) -> Restart:
    started = time.perf_counter()
    server = _ready(log, where)
    try:
        seconds, process = time.perf_counter() - started, psutil.Process(server.process.pid)
        used = sum(process.cpu_times()[:2])
        if server.book() | {"journal": book["journal"]} != book or book["unbooked"]:
            raise SystemExit("The restarted monitor has another book, or trades that are not booked")
        return Restart(seconds, used, process.memory_info().rss / 1e6)
    finally:
        server.stop()


def _require_first_day_known(log: Path, where: tuple[object, ...]) -> None:
    first = [event for event in next(_days(1)) if event["type"] in ("trade", "check")]
    server = _ready(log, where)
    try:
        if {receipt["status"] for receipt in server.post(*first)["results"]} != {"ignored"}:
            raise SystemExit("The monitor has forgotten its first day's trades or checks")
    finally:
        server.stop()


def run(on_kafka: bool) -> None:
    with tempfile.TemporaryDirectory() as scratch, ExitStack() as running:
        directory, log = Path(scratch), Path(scratch, "serve.log")
        places: list[tuple[object, ...]] = [("--data", directory / f"{years}") for years in YEARS]
        if on_kafka:
            running.callback((broker := Broker(directory / "broker")).stop)
            places = [("--broker", broker.address, "--topic-prefix", f"{years}.", "--partitions", 1) for years in YEARS]
        lives = [_live(log, where, years) for where, years in zip(places, YEARS, strict=True)]
        rounds = [
            [_restart(log, where, book) for where, (book, _) in zip(places, lives, strict=True)]
            for _ in range(RESTARTS)
        ]
        _require_first_day_known(log, places[-1])
    one, ten = (Restart(*map(statistics.median, zip(*own, strict=True))) for own in zip(*rounds, strict=True))
    print(f"{'On Kafka' if on_kafka else 'Embedded':<42}{'1 year':>10}{'10 years':>10}{'Ratio':>8}")
    for name, first, last in (
        ("Seconds until ready", one.seconds, ten.seconds),
        ("Processor seconds until ready", one.processor_seconds, ten.processor_seconds),
        ("Resident MB after the restart", one.megabytes, ten.megabytes),
        ("Resident MB without ever restarting", lives[0][1], lives[1][1]),
    ):
        print(f"{name:<42}{first:>10.1f}{last:>10.1f}{last / first:>8.2f}")
