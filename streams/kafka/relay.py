"""Carries messages between workers over one topic that all of them read, so they need no address or key but Kafka's.

The messages are queries for a book's worker, the answers, and heartbeats. A heartbeat lists the partitions that a
worker is up to date with, how far it has journalled its input partitions, and the queries that it is answering.
"""

import asyncio
import math
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import count
from typing import Any

import orjson
from aiokafka import TopicPartition

from kronevagt.models.rules import RULES
from kronevagt.streams.kafka.aiokafka_patches import raise_if_stalled
from kronevagt.streams.kafka.cluster import Cluster
from kronevagt.streams.kafka.journal import header
from kronevagt.streams.kafka.sender import RecordSender

SILENCE_SECONDS = 5.0
_PART_BYTES = 1024 * 1024


def _rules_claim(number: int) -> str:
    return f"rules {number}"


class Relay:
    def __init__(self, cluster: Cluster, sender: RecordSender, on_question: Callable[[str, bytes], None]) -> None:
        self._partition = TopicPartition(cluster.topic("relay"), 0)
        self._sender, self._on_question = sender, on_question
        self._worker, self._numbers = uuid.uuid4().hex, count()
        self._awaited: dict[str, tuple[asyncio.Future[bytes], dict[tuple[str, int], bytes]]] = {}
        self._heard: dict[str, tuple[float, list[str]]] = {}
        self.on_beat: Callable[[list[str]], None] = lambda claims: None  # Called with another worker's claims.
        self._echoed = -math.inf  # The send time of this worker's latest heartbeat that came back.

    @property
    def is_connected(self) -> bool:
        return time.monotonic() - self._echoed < SILENCE_SECONDS

    def claims_of_others(self) -> set[str]:
        now = time.monotonic()
        self._heard = {worker: beat for worker, beat in self._heard.items() if now - beat[0] < SILENCE_SECONDS}
        return {claim for _, claims in self._heard.values() for claim in claims}

    def workers_without(self, rules: int) -> int:
        """Returns how many of the workers that have been heard lately do not have these rules."""
        self.claims_of_others()
        return sum(rules > 1 and _rules_claim(rules) not in claims for _, claims in self._heard.values())

    async def _send(self, kind: str, request: str, value: bytes, part: str = "") -> Any:
        named = {"kind": kind, "id": request, "from": self._worker, "part": part}
        headers = [(name, text.encode()) for name, text in named.items()]
        return await self._sender.send(self._partition.topic, value, partition=0, headers=headers)

    async def beat(self, claims: list[str]) -> None:
        await (await self._send("beat", repr(time.monotonic()), orjson.dumps([*claims, *map(_rules_claim, RULES)])))

    @contextmanager
    def awaiting(self) -> Iterator[tuple[str, "asyncio.Future[bytes]"]]:
        """Yields a new request id and the future of its answer."""
        request, answer = f"{self._worker}:{next(self._numbers)}", asyncio.get_running_loop().create_future()
        self._awaited[request] = (answer, {})
        try:
            yield request, answer
        finally:
            del self._awaited[request]

    async def ask(self, request: str, question: bytes) -> None:
        await (await self._send("ask", request, question))

    async def answer(self, request: str, answer: bytes) -> None:
        if request.startswith(self._worker):
            self._take_part(request, self._worker, 0, 1, answer)
            return
        starts = range(0, len(answer) or 1, _PART_BYTES)
        for number, start in enumerate(starts):
            await self._send("answer", request, answer[start : start + _PART_BYTES], f"{number}/{len(starts)}")

    def _take_part(self, request: str, sender: str, number: int, total: int, part: bytes) -> None:
        if request in self._awaited:
            answer, parts = self._awaited[request]
            parts[sender, number] = part  # By sender, since two workers answer while a partition changes hands.
            if not answer.done() and all((sender, each) in parts for each in range(total)):
                answer.set_result(b"".join(parts[sender, each] for each in range(total)))

    async def listen(self, reader: Any) -> None:
        reader.assign([self._partition])
        await reader.seek_to_end(self._partition)
        while True:
            raise_if_stalled(reader)
            for record in (await reader.getmany(timeout_ms=1_000)).get(self._partition, ()):
                try:
                    self._take(record)
                except (ValueError, TypeError):
                    continue  # No worker wrote this record.

    def _take(self, record: Any) -> None:
        kind, request, sender = (header(record, name) or "" for name in ("kind", "id", "from"))
        if kind == "beat" and sender == self._worker:
            self._echoed = float(request)
        elif kind == "beat":
            self._heard[sender] = (time.monotonic(), [str(claim) for claim in orjson.loads(record.value)])
            self.on_beat(self._heard[sender][1])
        elif kind == "ask":
            self._on_question(request, record.value)
        elif kind == "answer":
            number, total = map(int, (header(record, "part") or "").split("/"))
            self._take_part(request, sender, number, total, record.value or b"")
