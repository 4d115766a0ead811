"""Times checks of bonds over HTTP, while other checks ask for the CPIC of swaps with a large netting set."""

import asyncio
import itertools
import time
from collections import defaultdict
from datetime import timedelta
from typing import Any

import books
import live
import orjson
from table import Row

ROUNDS, SECONDS, CHECKS_A_SECOND, SWAP_CHECKS_A_SECOND = 6, 2, 100, 5
SWAPS_HELD, CURRENCIES = 100, ("EUR", "USD", "GBP")

_numbers = itertools.count()


def _swap(number: int, currency: str = "EUR") -> books.Event:
    leg = {"currency": currency, "notional": 10**7, "frequency": 1, "day_count": "ACT/360"}
    legs = [leg | {"rate_pct": 2.5}, leg | {"index": f"{currency}-6M", "frequency": 2}][:: -1 if number % 3 == 2 else 1]
    start = books.TODAY + timedelta(days=7 + number * 37 % 300)
    dates = {"start": str(start), "maturity": str(start + timedelta(days=365 * (10 + number % 11)))}
    terms = {"portfolio": "foreign", "kind": "swap", "counterparty": "K0", "calendar": "TARGET"}
    return terms | dates | {"pay": legs[0], "receive": legs[1]}


def _book() -> list[books.Event]:
    figures = {"year": 2025, "scope_1_2": 2.7, "unit": "Mt", "evic": 2.6e9, "currency": "USD"}
    limit = {"id": "cpic", "measure": "cpic", "per": "party", "max": 5e8}
    job = {"id": "cpic", "kind": "cpic", "parameters": {"paths": 1_000}}
    return [
        *books.book(books.STANDARD_BONDS),
        {"type": "book", "partial": True, "guards": {"off_market": False, "known_indices": False}},  # Made-up swaps.
        *({"type": "fx", "pair": f"EUR{name}", "rate": rate} for name, rate in (("USD", 1.17), ("GBP", 0.87))),
        *({"type": "curve", "currency": name, "zero_pct": {"10Y": 4}} for name in ("USD", "GBP")),
        {"type": "party", "id": "STATE", "kind": "sovereign", "country": "DE"},
        {"type": "company_figures", "party": "K0", **figures},
        *({"type": "trade", "id": f"S{n}", **_swap(n + 1, CURRENCIES[n % 3])} for n in range(SWAPS_HELD)),
        {"type": "limits", "limits": [*books.LIMITS, limit]},
        {"type": "schedule", "jobs": [job]},
    ]


async def _measure(server: Any) -> tuple[dict[str, list[float]], dict[str, list[float]]]:
    http, of_bonds, of_swaps = live.Http(server.url), defaultdict(list), defaultdict(list)

    async def check_swap(name: str, party: str, company: list[books.Event]) -> None:
        asked = {"id": f"W{next(_numbers)}", "trade": _swap(0) | {"counterparty": party}}
        body, started = live.body_of([asked, *company]), time.perf_counter()
        decision = orjson.loads(await http.ask("/v1/checks", body))[0]
        of_swaps[name].append(time.perf_counter() - started)
        live.require_accepted(decision, asked)
        if any(row["limit"] == "cpic" for row in decision["limits"]) != (party == "K0"):
            raise SystemExit(f"The check was not measured as meant: {decision}")

    turns = {
        "that need no CPIC": lambda name: check_swap(name, "STATE", []),
        "that are deferred": lambda name: check_swap(name, "K0", []),
        "that keep their turn": lambda name: check_swap(name, "K0", [live.check(1)]),
    }
    for turn, (name, ask) in itertools.product(range(ROUNDS + 1), turns.items()):
        async with live.prices_by_http(http, 1), live.meanwhile(1 / SWAP_CHECKS_A_SECOND, lambda n=name, a=ask: a(n)):
            found = await live.paced(CHECKS_A_SECOND, SECONDS if turn else 0.5, lambda: http.timed_check(1))
        of_bonds[name] += found if turn else []
        of_swaps[name] = of_swaps[name] if turn else []
    http.close()
    return of_bonds, of_swaps


def rows(scale: int) -> list[Row]:
    """Ignores `scale`, since the cost depends on the netting set and not on the book's size."""
    with live.scratch() as directory, live.monitor(directory, "--data", directory / "data") as server:
        live.load(server, _book())
        live.until(lambda: server.http.get("/v1/books/main/risk").json()["jobs"]["cpic"]["result"])
        of_bonds, of_swaps = asyncio.run(_measure(server))
        live.verify(directory, "--data", directory / "data")
    for name, seconds in of_swaps.items():
        live.p99(f"Checks of swaps {name}", seconds)
    tails = {name: live.p99(f"Checks of bonds, beside swaps {name}", seconds) for name, seconds in of_bonds.items()}
    plain = tails.pop("that need no CPIC")
    return [
        Row(f"Check p99 beside CPIC checks {name}", tail, "swaps with no CPIC", plain) for name, tail in tails.items()
    ]
