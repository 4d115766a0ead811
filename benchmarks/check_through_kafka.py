"""A reserving check from its topic to its decision while prices stream, beside a bare produce and consume."""

import asyncio
import time
from typing import Any

import books
import live
import orjson
from aiokafka import TopicPartition
from aiokafka.admin import NewTopic
from table import Row

from kronevagt.streams.kafka.cluster import Cluster

ROUNDS, SECONDS, CHECKS_A_SECOND, PRICES_A_SECOND = 8, 2, 50, 50
WARMING_SECONDS = 10  # The broker's code is compiled as it runs.
BURST_QUOTES, BURST_BONDS = 20_000, 1_000


class _RoundTrips:
    """Sends a check to one topic, and waits for a record that names it on another, or on the same."""

    def __init__(self, cluster: Cluster, producer: Any, scale: int) -> None:
        self._cluster, self._producer, self._scale = cluster, producer, scale
        self._awaited: dict[str, asyncio.Future[Any]] = {}

    async def listen(self, reader: Any, topic: str) -> None:
        reader.assign([TopicPartition(self._cluster.topic(topic), 0)])
        async for record in reader:
            answer = orjson.loads(record.value)
            self._awaited.pop(answer.get("check") or answer["id"]).set_result(answer)

    async def ask(self, topic: str) -> float:
        body = orjson.dumps(asked := live.check(self._scale, reserve=True))
        answered = self._awaited[asked["id"]] = asyncio.get_running_loop().create_future()
        started = time.perf_counter()
        await self._producer.send(self._cluster.topic(topic), body)
        answer = await asyncio.wait_for(answered, 60)
        seconds = time.perf_counter() - started
        if topic == "checks":
            live.require_accepted(answer, asked)
        elif answer != asked:
            raise SystemExit(f"The broker gave back {answer}")
        return seconds


async def _measure(cluster: Cluster, scale: int) -> list[Row]:
    async with cluster.admin() as admin:
        await admin.create_topics([NewTopic(cluster.topic("bare"), 1, 1)])
    async with (
        cluster.producer() as dealer,
        cluster.producer() as feed,
        cluster.reader() as decisions,
        cluster.reader() as echoes,
    ):
        trips, prices = _RoundTrips(cluster, dealer, scale), cluster.topic("prices")
        listeners = [asyncio.create_task(trips.listen(*each)) for each in ((decisions, "decisions"), (echoes, "bare"))]

        async def send_price() -> None:
            await feed.send(prices, orjson.dumps(live.price(books.STANDARD_BONDS * scale)))

        async def turn(topic: str, seconds: float, rate: float = CHECKS_A_SECOND) -> list[float]:
            return await live.paced(rate, seconds, lambda: trips.ask(topic))

        own, peer = [], []
        async with live.meanwhile(1 / PRICES_A_SECOND, send_price):
            await asyncio.gather(turn("bare", WARMING_SECONDS, 500), turn("checks", WARMING_SECONDS, 200))
            for _ in range(ROUNDS):
                peer += await turn("bare", SECONDS)
                own += await turn("checks", SECONDS)
        burst = [orjson.dumps([live.price(BURST_BONDS) for _ in range(100)]) for _ in range(BURST_QUOTES // 100)]
        for body in burst:
            await feed.send(prices, body)
        in_burst = await turn("checks", SECONDS)
        for listener in listeners:
            listener.cancel()
    usual, bare = live.p99("Checks through Kafka", own), live.p99("The peer", peer)
    return [
        Row("Reserving check through Kafka, p99", usual, "a bare produce and consume", bare, within=3),
        Row("The same in a burst of quotes", live.p99("Checks in a burst", in_burst), "no burst", usual),
    ]


def rows(scale: int) -> list[Row]:
    with live.scratch() as directory, live.broker(directory) as address:
        with live.monitor(directory, "--broker", address, "--partitions", 1) as server:
            live.load(server, books.standard_book(scale))
            found = asyncio.run(_measure(Cluster(address), scale))
        live.verify(directory, "--broker", address)
    return found
