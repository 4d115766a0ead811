"""Times HTTP checks on the embedded monitor against an empty route and an fsync, and during a burst of quotes."""

import asyncio
import os
import time
from pathlib import Path

import books
import live
import orjson
from table import Row

ROUNDS, SECONDS = 8, 2
BURST_QUOTES, BURST_BONDS = 5_000, 1_000


async def _measure(url: str, probe: Path, scale: int) -> list[Row]:
    http, line = live.Http(url), orjson.dumps(live.check(scale))
    own, peer, in_burst, statuses = [], [], [], []

    with probe.open("wb", buffering=0) as file:

        async def bare() -> float:
            started = time.perf_counter()
            await http.ask("/healthz")
            file.write(line)
            os.fsync(file.fileno())
            return time.perf_counter() - started

        async with live.prices_by_http(http, scale):
            await live.paced(live.CHECKS_A_SECOND, 1, lambda: http.timed_check(scale))  # To warm up.
        for _ in range(ROUNDS):
            peer += await live.paced(live.CHECKS_A_SECOND, SECONDS, bare)
            async with live.prices_by_http(http, scale):
                own += await live.paced(live.CHECKS_A_SECOND, SECONDS, lambda: http.timed_check(scale))

    burst = orjson.dumps([live.price(BURST_BONDS) for _ in range(BURST_QUOTES)])

    async def send_burst() -> None:
        statuses.append(await http.ask("/v1/events", burst))

    started = time.perf_counter()
    async with live.meanwhile(0, send_burst):
        in_burst += await live.paced(live.CHECKS_A_SECOND, 3 * SECONDS, lambda: http.timed_check(scale))
    quotes, seconds = len(statuses) * BURST_QUOTES, time.perf_counter() - started
    superseded = sum(answer.count(b'"ignored"') for answer in statuses)
    print(f"The burst: {quotes / seconds:,.0f} quotes a second, {superseded / quotes:.0%} of them superseded")
    http.close()
    usual = live.p99("Checks over HTTP", own)
    return [
        Row("Check over HTTP, p99", usual, "an empty route and an fsync", live.p99("The peer", peer), within=3),
        Row("The same in a burst of quotes", live.p99("Checks in a burst", in_burst), "no burst", usual),
    ]


def rows(scale: int) -> list[Row]:
    with live.scratch() as directory:
        with live.monitor(directory, "--data", directory / "data") as server:
            live.load(server, books.standard_book(scale))
            found = asyncio.run(_measure(server.url, directory / "probe", scale))
        live.verify(directory, "--data", directory / "data")
    return found
