"""Trades for two books, from their topic to updated limits, on one worker and on two."""

import asyncio
import statistics
import time
from typing import Any

import books
import live
import psutil
from aiokafka.admin import NewTopic
from table import Row
from trades_from_topic import publish, purchases, require_worth, until_folded

from kronevagt.models.events.types import SHARED_TYPES
from kronevagt.streams.kafka.cluster import Cluster

ROUNDS, TRADES = 3, 10_000  # For each book.
BOOKS = ("main", "second")  # With two partitions, these names fall in different ones.


async def _make_topic(cluster: Cluster) -> None:
    """Creates the trades topic with a partition for each book, so that the workers also share the validation."""
    settings = {"message.timestamp.type": "LogAppendTime"}
    async with cluster.admin() as admin:
        await admin.create_topics([NewTopic(cluster.topic("trades"), len(BOOKS), 1, topic_configs=settings)])


async def _seconds_a_trade(cluster: Cluster, servers: list[Any], first_turn: int, scale: int) -> tuple[float, float]:
    """Returns the seconds per trade: by the wall clock, and in the busiest worker's processor time."""
    http, seconds = live.Http(servers[0].url), []
    workers = [psutil.Process(server.process.pid) for server in servers]
    async with cluster.producer() as producer:
        for turn in range(first_turn, first_turn + ROUNDS):
            before = [await until_folded(http, book) for book in BOOKS]
            trades = [purchases(turn, TRADES, scale, book=book) for book in BOOKS]
            used = [sum(worker.cpu_times()[:2]) for worker in workers]
            sending = (publish(producer, cluster.topic("trades"), each, at) for at, each in enumerate(trades))
            started = min(await asyncio.gather(*sending))
            for book, sequence in zip(BOOKS, before, strict=True):
                await until_folded(http, book, sequence + TRADES)
            busiest = max(sum(worker.cpu_times()[:2]) - was for worker, was in zip(workers, used, strict=True))
            seconds.append((time.perf_counter() - started, busiest))
    http.close()
    by_clock, busiest = (statistics.median(each) / TRADES / len(BOOKS) for each in zip(*seconds, strict=True))
    return by_clock, busiest


def _books_held(server: Any) -> int:
    return int(server.http.get("/metrics").text.count("kronevagt_book_info{"))


def rows(scale: int) -> list[Row]:
    main = books.standard_book(scale)
    other = [{**event, "book": BOOKS[1]} for event in main if event["type"] not in SHARED_TYPES]
    with live.scratch() as directory, live.broker(directory) as address:
        asyncio.run(_make_topic(cluster := Cluster(address)))
        with live.monitor(directory, "--broker", address, "--partitions", len(BOOKS)) as first:
            megabytes = []
            for events in (main, other):
                live.load(first, events)
                megabytes.append(psutil.Process(first.process.pid).memory_info().rss / 1e6)
            one = asyncio.run(_seconds_a_trade(cluster, [first], 0, scale))
            with live.monitor(directory, "--broker", address) as second:
                live.until(lambda: _books_held(first) == _books_held(second) == 1)
                # Each must also have heard the other's heartbeat.
                two = asyncio.run(_seconds_a_trade(cluster, [first.ready(), second.ready()], ROUNDS, scale))
                trades = [trade for turn in range(2 * ROUNDS) for trade in purchases(turn, TRADES, scale)]
                require_worth(first, BOOKS, [*main, *trades])
    print(f"A worker with the market and one book takes {megabytes[0]:.0f} MB, and with two {megabytes[1]:.0f} MB")
    print(f"Trades a second for two books: {1 / one[0]:,.0f} on one worker, {1 / two[0]:,.0f} on two")
    return [
        Row("A trade for two books, on two workers", two[0], "one worker", one[0]),
        Row("The same in the busier worker's processor time", two[1], "one worker", one[1]),
    ]
