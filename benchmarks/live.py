"""Runs a real monitor on loopback, and sends it load at a pace that does not depend on its response times."""

import asyncio
import itertools
import random
import re
import sys
import tempfile
import time
from collections.abc import AsyncIterator, Awaitable, Callable, Coroutine, Iterable, Iterator
from contextlib import asynccontextmanager, contextmanager
from datetime import UTC, date, datetime
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import books
import numpy as np
import orjson

from kronevagt.models.rules import NEWEST_RULES

sys.path.append(str(Path(__file__).parent.parent / "tests" / "support"))
from services import Broker, Server, cli, eventually

from kronevagt.streams import queries
from kronevagt.streams.engine.fold import Fold
from kronevagt.streams.journal.intake import Intake
from kronevagt.streams.journal.outputs import OutputStore
from kronevagt.streams.queries import Query

CHECKS_A_SECOND, PRICES_A_SECOND = 100, 100

SHIFT = datetime.now(UTC).date() - books.TODAY
_numbers = itertools.count()


def body_of(events: object) -> bytes:
    """Returns events as JSON, with their dates shifted from `books.TODAY` to today for the monitor's wall clock."""
    return re.sub(
        rb"\d{4}-\d\d-\d\d",
        lambda day: str(date.fromisoformat(day[0].decode()) + SHIFT).encode(),
        orjson.dumps(events),
    )


def load(server: Any, events: Iterable[books.Event]) -> None:
    remaining = iter(events)
    while batch := list(itertools.islice(remaining, 1_000)):
        body, expected = body_of(batch), {"applied"}
        for _ in range(10):
            if (answer := server.http.post("/v1/events", content=body, timeout=600)).status_code != 503:
                break
            server.ready()  # On a busy machine a worker falls behind.
            expected.add("ignored")
        if answer.status_code != 200 or {receipt["status"] for receipt in answer.json()["results"]} - expected:
            raise SystemExit(f"The benchmark's own events were not applied: {answer.text[:500]}")
    server.ready()  # Building the limits of a large book takes so long that a worker counts as lagging.


@contextmanager
def scratch() -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as directory:
        yield Path(directory)


@contextmanager
def broker(directory: Path) -> Iterator[str]:
    node = Broker(directory / "broker")
    try:
        yield node.address
    finally:
        node.stop()


@contextmanager
def monitor(directory: Path, *arguments: object) -> Iterator[Any]:
    server = Server(directory / f"serve-{next(_numbers)}.log", *arguments)
    try:
        yield server.ready()
    finally:
        server.stop()


def verify(directory: Path, *where: object) -> None:
    """Fails unless a replay of the journal gives every answer that the monitor gave."""
    export = directory / f"export-{next(_numbers)}.jsonl"
    cli("audit", "export", *where, "--output", export)
    cli("audit", "verify", export)


def market_value(events: Iterable[books.Event]) -> float:
    """Returns the main book's market value after the events, from a fold in this process."""
    fold, intake = Fold(OutputStore(), rules=NEWEST_RULES), Intake("wall")
    books.apply(fold, (entry for event in events for entry in intake.entries(body_of(event), "benchmark:1")))
    return float(orjson.loads(queries.answer(fold, Query("overview", "main")))["market_value"])


def until(condition: Callable[[], object]) -> None:
    eventually(condition, seconds=600)


def check(scale: int, **fields: object) -> books.Event:
    number = next(_numbers)
    purchase = books.purchase(number * 7919 % (books.STANDARD_BONDS * scale))
    return {"type": "check", "id": f"C{number}", "trade": purchase, **fields}


def price(bonds: int) -> books.Event:
    number = next(_numbers)
    return {"type": "price", "instrument": f"B{number * 7919 % bonds}", "clean": 100 + number % 41 / 100}


def require_accepted(decision: dict[str, Any], asked: books.Event) -> None:
    is_held = decision["reserved"] == asked.get("reserve", False)
    if (decision["check"], decision["decision"]) != (asked["id"], "accept") or not (decision["limits"] and is_held):
        raise SystemExit(f"The check {asked['id']} was not accepted: {decision}")


class Http:
    """A minimal HTTP client, so that the time measured is the server's. A request never waits for a connection."""

    def __init__(self, url: str) -> None:
        self._address = urlsplit(url)
        self._idle: list[tuple[asyncio.StreamReader, asyncio.StreamWriter, float]] = []

    async def ask(self, path: str, body: bytes = b"") -> bytes:
        while self._idle and time.monotonic() - self._idle[-1][2] > 3:  # The server is about to close it.
            self._idle.pop()[1].close()
        address = self._address
        reader, writer, *_ = (
            self._idle.pop() if self._idle else await asyncio.open_connection(address.hostname, address.port)
        )
        head = f"{'POST' if body else 'GET'} {path} HTTP/1.1\r\nHost: {address.netloc}\r\nContent-Length: {len(body)}"
        writer.write(f"{head}\r\n\r\n".encode() + body)
        heading = await reader.readuntil(b"\r\n\r\n")
        answer = await reader.readexactly(int(heading.partition(b"content-length: ")[2].partition(b"\r")[0]))
        self._idle.append((reader, writer, time.monotonic()))
        if not heading.startswith(b"HTTP/1.1 200"):
            raise RuntimeError(f"{path} answered {heading[9:12].decode()}: {answer[:300]!r}")
        return answer

    async def post(self, events: object) -> Any:
        return orjson.loads(await self.ask("/v1/events", orjson.dumps(events)))

    async def timed_check(self, scale: int) -> float:
        body = orjson.dumps(asked := check(scale))
        started = time.perf_counter()
        answer = await self.ask("/v1/checks", body)
        seconds = time.perf_counter() - started
        require_accepted(orjson.loads(answer), asked)
        return seconds

    def close(self) -> None:
        for _, writer, _ in self._idle:
            writer.close()


async def paced(rate: float, seconds: float, ask: Callable[[], Coroutine[Any, Any, Any]]) -> list[Any]:
    """Calls `ask` at random times without waiting for earlier calls, so a stall counts for every request it delays."""
    chance, started, due = random.Random(next(_numbers)), time.perf_counter(), 0.0
    async with asyncio.TaskGroup() as group:
        tasks = []
        while (due := due + chance.expovariate(rate)) < seconds:
            await asyncio.sleep(started + due - time.perf_counter())
            tasks.append(group.create_task(ask()))
    return [task.result() for task in tasks]


@asynccontextmanager
async def meanwhile(every_seconds: float, work: Callable[[], Awaitable[object]]) -> AsyncIterator[None]:
    """Repeats `work` in the background, one call at a time. On exit it waits for the last call."""
    is_over = False

    async def repeat() -> None:
        due = time.perf_counter()
        while not is_over:
            await work()
            due = max(due + every_seconds, time.perf_counter())
            while not is_over and (left := due - time.perf_counter()) > 0:
                await asyncio.sleep(min(left, 0.05))

    task = asyncio.create_task(repeat())
    try:
        yield
    finally:
        is_over = True
        await task


def prices_by_http(http: Http, scale: int) -> Any:
    return meanwhile(1 / PRICES_A_SECOND, lambda: http.post(price(books.STANDARD_BONDS * scale)))


def p99(name: str, seconds: list[float]) -> float:
    """Returns the 99th percentile, and prints it with the median and the maximum."""
    median, tail, longest = np.percentile(seconds, (50, 99, 100)).tolist()
    print(f"{name}: {len(seconds):,}, p50 {median * 1e3:.2f}, p99 {tail * 1e3:.2f}, longest {longest * 1e3:.1f} ms")
    return tail
