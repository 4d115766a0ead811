"""Times trades, one per record, from their topic to updated limits, against a stock Faust agent on the same broker."""

import asyncio
import os
import statistics
import subprocess
import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import books
import live
import orjson
from aiokafka import TopicPartition
from aiokafka.admin import NewTopic
from table import Row

from kronevagt.streams.kafka.cluster import Cluster

ROUNDS, TRADES, NOMINAL = 3, 10_000, 1_000


def purchases(turn: int, count: int, scale: int, **fields: object) -> list[books.Event]:
    bonds = books.STANDARD_BONDS * scale
    return [
        {"type": "trade", "id": f"T{turn}-{n}", **books.purchase(n * 7919 % bonds, NOMINAL), **fields}
        for n in range(count)
    ]


async def publish(producer: Any, topic: str, events: list[books.Event], partition: int = 0) -> float:
    """Sends events and returns the time at which sending began. They are packed first, so sending uses little CPU."""
    batches = [producer.create_batch()]
    for number, event in enumerate(events, 1):
        batches[-1].append(key=event.get("instrument", "end").encode(), value=orjson.dumps(event), timestamp=None)
        if number % 2_000 == 0 and number < len(events):
            batches.append(producer.create_batch())
    started = time.perf_counter()
    for batch in batches:
        await (await producer.send_batch(batch, topic, partition=partition))
    return started


async def until_folded(http: live.Http, book: str, sequence: int = 0) -> int:
    """Waits until the book's limits reflect the entry `sequence`, and returns the number of the last entry applied."""
    async with asyncio.timeout(300):
        while (found := orjson.loads(await http.ask(f"/v1/books/{book}/overview"))["journal"]["sequence"]) < sequence:
            await asyncio.sleep(0.05)
    return found


def require_worth(server: Any, names: Iterable[str], events: list[books.Event]) -> None:
    values = {server.http.get(f"/v1/books/{name}/overview").json()["market_value"] for name in names}
    if values != {expected := live.market_value(events)}:
        raise SystemExit(f"The books are worth {values}, and a replay gives {expected}")


@contextmanager
def _stock_worker(directory: Path, address: str) -> Iterator[None]:
    command = [sys.executable, Path(__file__).with_name("stock_faust.py"), "worker", "--without-web"]
    with (
        (directory / "stock.log").open("wb") as log,
        subprocess.Popen(command, cwd=directory, env=os.environ | {"BROKER": address}, stdout=log, stderr=log) as stock,
    ):
        try:
            yield
        finally:
            stock.kill()


async def _measure(directory: Path, cluster: Cluster, url: str, scale: int) -> Row:
    http, own, peer = live.Http(url), [], []
    async with cluster.admin() as admin:
        await admin.create_topics([NewTopic(name, 1, 1) for name in ("stock.trades", "stock.totals")])
    with _stock_worker(directory, cluster.brokers):
        async with cluster.producer() as producer, cluster.reader() as totals:
            totals.assign([TopicPartition("stock.totals", 0)])
            for turn in range(ROUNDS + 1):  # The first round warms up.
                trades, before = purchases(turn, TRADES, scale), await until_folded(http, "main")
                started = await publish(producer, cluster.topic("trades"), trades)
                await until_folded(http, "main", before + TRADES)
                own.append((time.perf_counter() - started) / TRADES)
                started = await publish(producer, "stock.trades", [*trades, {"type": "total"}])
                total = await asyncio.wait_for(totals.getone(), 120)
                peer.append((time.perf_counter() - started) / TRADES)
                if int(total.value) != (turn + 1) * TRADES * NOMINAL:
                    raise SystemExit(f"The stock agent counted {total.value}")
    http.close()
    ours, theirs = statistics.median(own[1:]), statistics.median(peer[1:])
    print(f"Trades a second from a topic: {1 / ours:,.0f}; the stock agent {1 / theirs:,.0f}")
    return Row("A trade from its topic to updated limits", ours, "a stock Faust agent", theirs, faster=2)


def rows(scale: int) -> list[Row]:
    with (
        live.scratch() as directory,
        live.broker(directory) as address,
        live.monitor(directory, "--broker", address, "--partitions", 1) as server,
    ):
        live.load(server, book := books.standard_book(scale))
        row = asyncio.run(_measure(directory, Cluster(address), server.url, scale))
        trades = [trade for turn in range(ROUNDS + 1) for trade in purchases(turn, TRADES, scale)]
        require_worth(server, ["main"], [*book, *trades])
    return [row]
