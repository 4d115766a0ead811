"""Serves HTTP requests on Kafka. Events go straight to the journal, and the worker that holds the book answers."""

import asyncio
from collections.abc import AsyncIterator, Iterable, Iterator, Sequence
from contextlib import ExitStack, asynccontextmanager, suppress
from itertools import chain
from typing import Any

import orjson
from aiokafka import TopicPartition
from aiokafka.errors import KafkaError

from kronevagt.models.results import Receipt
from kronevagt.streams import queries
from kronevagt.streams.engine.fold import Fold
from kronevagt.streams.journal.entries import Entry, partition_of
from kronevagt.streams.kafka.journal import Appender
from kronevagt.streams.kafka.ownership import Ownership
from kronevagt.streams.kafka.relay import Relay
from kronevagt.streams.monitor import MonitorUnavailable

ANSWER_SECONDS = 10


class Requests:
    def __init__(self, owned: Ownership, relay: Relay, appender: Appender, offsets: Any) -> None:
        self._owned, self._relay, self._appender, self._offsets = owned, relay, appender, offsets
        self.answering: set[str] = set()  # Heartbeats list these requests, so that their senders keep waiting.

    @asynccontextmanager
    async def _in_time(self, partitions: Iterable[int]) -> AsyncIterator[asyncio.Timeout]:
        if reasons := self._owned.why_not_ready(partitions, for_checks=False):
            raise MonitorUnavailable(reasons[0])
        try:
            async with asyncio.timeout(ANSWER_SECONDS) as limit:
                yield limit
        except TimeoutError:
            raise MonitorUnavailable(f"No answer came through Kafka within {ANSWER_SECONDS} s") from None
        except KafkaError as error:
            raise MonitorUnavailable(f"Kafka failed: {error}") from None

    async def submit(self, entries: Sequence[Entry]) -> list[Receipt]:
        for number in (entry.record["rules"]["number"] for entry in entries if "rules" in entry.record):
            if count := self._relay.workers_without(number):  # They would halt their partitions at this entry.
                raise MonitorUnavailable(
                    f"Workers on a release without rules {number}: {count}. Upgrade every worker, and then move"
                )
        routed = self._appender.route(entries)
        homes = [self._appender.partitions_of(entry) for entry in entries]
        answers: dict[int, list[asyncio.Future[bytes]]] = {partition: [] for home in homes for partition in home}
        async with self._in_time(answers):
            with ExitStack() as awaited:
                awaited.callback(answers.clear)  # An append that outlives the request asks for no more receipts.

                def ask(partition: int) -> str | None:
                    if partition not in answers:
                        return None
                    request, answer = awaited.enter_context(self._relay.awaiting())
                    answers[partition].append(answer)
                    return request

                # Shielded, so that a time-out cannot leave market data in some partitions and not in others.
                await asyncio.shield(self._appender.append(routed, ask))
                receipts: dict[int, Iterator[Receipt]] = {}
                for partition, waiting in answers.items():
                    receipts[partition] = chain.from_iterable(map(orjson.loads, await asyncio.gather(*waiting)))
        # Every partition gives a receipt for a shared event. The first partition's receipt is returned.
        from_each = [[next(receipts[partition]) for partition in home] for home in homes]
        return [given[0] for given in from_each]

    async def query(self, query: queries.Query) -> bytes | None:
        partitions = self._owned.partitions
        if query.what == "books":
            answers = await asyncio.gather(*(self._ask(number, query) for number in range(partitions)))
            return orjson.dumps([book for answer in answers for book in orjson.loads(answer)])
        return await self._ask(partition_of(query.book, partitions), query) or None

    async def _ask(self, number: int, query: queries.Query) -> bytes:
        journal = TopicPartition(self._owned.cluster.topic("journal"), number)
        async with self._in_time([number]) as limit:
            # The answer must reflect all that was journalled before the question.
            end = (await self._offsets.end_offsets([journal]))[journal]
            if any(held.number == number for held in self._owned.current()) and (fold := await self._fold(number, end)):
                limit.reschedule(None)  # A large book takes long to answer, so there is no time limit.
                return await queries.answer_in_slices(fold, query) or b""
            with self._relay.awaiting() as (request, answer):
                await self._relay.ask(request, orjson.dumps([number, end, *query]))
                limit.reschedule(None)
                while not (await asyncio.wait([answer], timeout=ANSWER_SECONDS))[0]:
                    if request not in self.answering and request not in self._relay.claims_of_others():
                        raise TimeoutError
                return answer.result()

    async def _fold(self, number: int, end: int) -> Fold | None:
        """Returns the partition's fold once it has reached the offset `end`, or None if this worker does not hold
        it.
        """
        async with asyncio.timeout(ANSWER_SECONDS):
            while (held := self._owned.held.get(number)) and held.is_loaded and not held.halted:
                if held.next_offset >= end:
                    return held.fold
                await asyncio.sleep(0.005)
        return None

    async def answer(self, request: str, question: bytes) -> None:
        """Answers a query from the relay if this worker holds the partition, and otherwise ignores it."""
        with suppress(TimeoutError, ValueError, TypeError):  # Too late, or not a worker's question.
            number, end, *query = orjson.loads(question)
            if fold := await self._fold(number, end):
                self.answering.add(request)
                try:
                    answer = await queries.answer_in_slices(fold, queries.Query(*query))
                    await self._relay.answer(request, answer or b"")
                finally:
                    self.answering.discard(request)
