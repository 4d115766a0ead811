"""Keeps a check behind the records that were on the input topics before it.

A consumer's own lag is as old as its last fetch, so the broker is asked for the end offsets after each check has come.
Checks that come together share one question.
"""

import asyncio
from collections import deque
from contextlib import suppress
from time import monotonic
from typing import Any, NamedTuple

from aiokafka import TopicPartition
from aiokafka.errors import KafkaError

from kronevagt.streams.arrivals import MARKET_DATA_SECONDS, MARKET_DATA_TOPICS, WAIT_SECONDS, CheckWouldOvertake
from kronevagt.streams.kafka.ownership import Ownership


class _Ends(NamedTuple):
    asked_at: float  # Every record that was on a topic at this monotonic time is below its partition's offset.
    offsets: dict[TopicPartition, int]


class Backlog:
    def __init__(self, owned: Ownership, offsets: Any) -> None:
        self._owned, self._offsets = owned, offsets
        self._market_data = {owned.cluster.topic(name) for name in MARKET_DATA_TOPICS}
        self._ends: deque[_Ends] = deque()  # The recent answers, oldest first.
        self._asking = asyncio.Lock()

    async def watch(self) -> None:
        """Keeps a recent answer at hand, which tells fresh market data from overdue without the broker's clock."""
        while True:
            with suppress(TimeoutError, KafkaError):
                async with asyncio.timeout(WAIT_SECONDS):
                    await self._ends_after(monotonic() - MARKET_DATA_SECONDS / 4)
                    await self._owned.read_commits_of_others()
            await asyncio.sleep(MARKET_DATA_SECONDS / 4)

    async def _ends_after(self, moment: float) -> _Ends:
        async with self._asking:
            if not self._ends or self._ends[-1].asked_at <= moment:
                asked_at = monotonic()
                self._ends.append(_Ends(asked_at, await self._offsets.end_offsets(self._owned.inputs())))
                while self._ends[0].asked_at < asked_at - MARKET_DATA_SECONDS:
                    self._ends.popleft()
            return self._ends[-1]

    async def wait_for_earlier(self, seconds: float, own: str = "checks") -> None:
        """Returns once the records now on the topics other than `own` are journalled, or raises CheckWouldOvertake."""
        owned, came = self._owned, monotonic()
        behind: tuple[TopicPartition, int] | None = None
        try:
            async with asyncio.timeout(seconds):
                latest = (await self._ends_after(came)).offsets
                overdue = next(ends for ends in self._ends if ends.asked_at >= came - MARKET_DATA_SECONDS).offsets
                for partition, end in latest.items():
                    if partition.topic != owned.cluster.topic(own):
                        needed = min(overdue.get(partition, end), end) if partition.topic in self._market_data else end
                        behind = partition, needed
                        await owned.until_journalled(partition, needed)
        except TimeoutError:
            why = owned.why_short_of(*behind) if behind else "Kafka has not said where the input topics end"
            raise CheckWouldOvertake(f"{why}, and a check must not overtake earlier events. Ask again") from None
        except KafkaError as error:
            raise CheckWouldOvertake(f"Kafka has not said where the input topics end: {error}") from None
