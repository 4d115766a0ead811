"""Times the events that touch much of a book, and the checks that are asked meanwhile, on the embedded monitor."""

import asyncio
import itertools
import statistics
import time
from collections import defaultdict
from collections.abc import Callable
from datetime import timedelta
from functools import partial
from typing import Any

import books
import live
import orjson
import psutil
from table import Row, in_turns

from kronevagt.pricing.basics.calendars import is_business_day, released_calendar

BONDS, FLOATERS, FILE_EVENTS = 5_000, 1_000, 2_000
PRICES_A_SECOND, PRICES_A_REQUEST, CHECKS_A_SECOND = 500, 10, 50
ROUNDS, SECONDS = 5, 4  # Each event comes once in each of its turns.

_RATINGS = ("AAA", "AA+", "AA", "AA-", "A+", "A", "A-", "BBB+")
_ISSUED = next(  # The floaters' fixing day, which must be a business day when it is shifted to the present too.
    day
    for day in (books.TODAY - timedelta(days=days) for days in range(20, 60))
    if all(is_business_day(released_calendar("TARGET"), each.toordinal()) for each in (day, day + live.SHIFT))
)
_USUAL, _PEER, _FILE = "nothing else", "2,000 prices and 2,000 trades", "a file of 2,000 rating changes"
_numbers, _rated = itertools.count(1), itertools.count()


def limits(german_line: float = 1e13) -> books.Event:
    exposure = {"measure": "credit_exposure"}
    grid = [{"min_rating": rating, "max": 1e12 - place * 1e10} for place, rating in enumerate(_RATINGS)]
    own = [
        {"id": "graded", "per": "party", "grid": grid, **exposure},
        {"id": "rating", "per": "rating", "max": 1e13, **exposure},
        {"id": "below-aa", "unless": [{"min_rating": "AA-"}], "max": 1e13, **exposure},
        {"id": "named", "per": "country", "max": {"DE": german_line, "default": 1e13}, **exposure},
    ]
    return {"type": "limits", "limits": [*books.LIMITS, *own]}


def fixing(rate_pct: float) -> list[books.Event]:
    return [{"type": "fixing", "index": "EURIBOR-6M", "date": str(_ISSUED), "rate_pct": rate_pct}]


def book(bonds: int = BONDS, floaters: int = FLOATERS) -> list[books.Event]:
    """Returns a book with a price for each bond. Its floaters run for one to ten years, and share one fixing day."""
    events = books.book(bonds)[:-1]
    for number, bond in enumerate([event for event in events if event["type"] == "instrument"][:floaters]):
        del bond["coupon_pct"], bond["calendar"]
        bond |= {"kind": "floating_rate_bond", "index": "EURIBOR-6M", "spread_bp": 20, "frequency": 2, "fixing_days": 0}
        bond |= {"day_count": "ACT/360", "issue_date": str(_ISSUED), "calendar": "TARGET"}
        bond["maturity"] = str(_ISSUED + timedelta(days=365 * (1 + number % 10) + 100))
    prices = [{"type": "price", "instrument": f"B{number}", "clean": 100} for number in range(bonds)]
    return [*fixing(2), *events, *prices, limits()]


def rating_changes(count: int) -> list[books.Event]:
    """Each moves an issuer of 20 bonds to another rating."""
    parties = [event for event in books.book(0) if event["type"] == "party"][: books.ISSUERS]
    return [
        parties[number % len(parties)] | {"ratings": {"sp": _RATINGS[(number // len(parties) + 1) % len(_RATINGS)]}}
        for number in itertools.islice(_rated, count)
    ]


def prices_and_trades(count: int) -> list[books.Event]:
    trades = [
        {"type": "trade", "id": f"T{(n := next(_numbers))}", **books.purchase(n * 7919 % BONDS)} for _ in range(count)
    ]
    return [*(live.price(BONDS) for _ in range(count)), *trades]


EVENTS: dict[str, Callable[[], list[books.Event]]] = {
    "one rating change": lambda: rating_changes(1),
    "one changed bound": lambda: [limits(1e13 + next(_numbers))],
    "a `book` event": lambda: [books.SETTINGS | {"reservation_seconds": 60 + next(_numbers) % 600}],
    "a fixing on 1,000 floaters": lambda: fixing(2 + next(_numbers) % 997 / 1e4),
    _FILE: lambda: rating_changes(FILE_EVENTS),
    _PEER: lambda: prices_and_trades(FILE_EVENTS),
}


async def _measure(server: Any) -> list[Row]:
    http, process = live.Http(server.url), psutil.Process(server.process.pid)
    checks, took, worked, probes = (defaultdict[str, list[float]](list) for _ in range(4))

    async def check() -> float:
        """Returns the time until a decision. A check that fails closed behind a long file is asked again."""
        body = orjson.dumps(asked := live.check(1) | {"trade": books.purchase(next(_numbers) * 7919 % BONDS)})
        started = time.perf_counter()
        while True:
            try:
                live.require_accepted(orjson.loads(await http.ask("/v1/checks", body)), asked)
                return time.perf_counter() - started
            except RuntimeError as error:
                if "must not overtake" not in str(error):
                    raise

    async def send(name: str, body: bytes) -> None:
        async def probe() -> None:
            asked = time.perf_counter()
            await http.ask("/healthz")
            probes[name].append(time.perf_counter() - asked)

        await asyncio.sleep(SECONDS / 8)
        async with live.meanwhile(0.05, probe):
            started, used = time.perf_counter(), sum(process.cpu_times()[:2])
            answer = await http.ask("/v1/events", body)
            took[name].append(time.perf_counter() - started)
            worked[name].append(sum(process.cpu_times()[:2]) - used)
        if {receipt["status"] for receipt in orjson.loads(answer)["results"]} != {"applied"}:
            raise SystemExit(f"The benchmark's own events were not applied: {answer[:500]!r}")

    def prices() -> Any:
        return http.post([live.price(BONDS) for _ in range(PRICES_A_REQUEST)])

    async with live.meanwhile(PRICES_A_REQUEST / PRICES_A_SECOND, prices):
        await live.paced(CHECKS_A_SECOND, 1, check)  # To warm up.
        for _ in range(ROUNDS):
            checks[_USUAL] += await live.paced(CHECKS_A_SECOND, SECONDS, check)
            for name, events in EVENTS.items():
                sending = asyncio.create_task(send(name, live.body_of(events())))
                checks[name] += await live.paced(CHECKS_A_SECOND, SECONDS, check)
                await sending
    http.close()
    for name, seconds in took.items():
        spread = f"{min(seconds) * 1e3:,.0f} to {max(seconds) * 1e3:,.0f} ms"
        print(f"{name}: answered in {spread}; /healthz meanwhile in at most {max(probes[name]) * 1e3:,.0f} ms")
    tails = {name: live.p99(f"Checks with {name}", seconds) for name, seconds in checks.items()}
    median = statistics.median
    return [
        Row("A file of 2,000 rating changes", median(took[_FILE]), _PEER, median(took[_PEER]), within=2),
        Row("The same, in processor time", median(worked[_FILE]), _PEER, median(worked[_PEER]), within=2),
        *(
            Row(f"Check p99 with {name}", tails[name], _USUAL, tails[_USUAL], within=5)
            for name in EVENTS
            if name != _PEER
        ),
    ]


def in_process() -> list[Row]:
    """Prints the processor time to apply each event, which is the least that a check behind the event waits."""
    fold = books.folded(book())

    def applying(events: Callable[[], list[books.Event]]) -> Callable[[int], Callable[[], None]]:
        return lambda _: partial(books.apply, fold, books.entries(events()))

    seconds = dict(zip(EVENTS, in_turns(ROUNDS, *map(applying, EVENTS.values())), strict=True))
    for name, each in seconds.items():
        print(f"{name}: applied in {each * 1e3:,.1f} ms")
    return [Row("A file of 2,000 rating changes, applied in process", seconds[_FILE], _PEER, seconds[_PEER])]


def _market_value(server: Any) -> float:
    return float(server.http.get("/v1/books/main/overview").json()["market_value"])


def rows(scale: int) -> list[Row]:
    with live.scratch() as directory:
        with live.monitor(directory, "--data", directory / "data") as server:
            live.load(server, book())
            before = _market_value(server)
            live.load(server, fixing(2.5))
            if _market_value(server) == before:
                raise SystemExit("The fixing does not move the floaters")
            found = asyncio.run(_measure(server))
        live.verify(directory, "--data", directory / "data")
    return [*found, *in_process()]
