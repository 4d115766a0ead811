"""A question about a book whose answer takes longer than a silent worker is waited for."""

import asyncio
from types import SimpleNamespace

import pytest

from kronevagt.streams import queries
from kronevagt.streams.kafka import requests
from kronevagt.streams.kafka.cluster import Cluster
from kronevagt.streams.kafka.relay import Relay
from kronevagt.streams.monitor import MonitorUnavailable

CLUSTER, PATIENCE = Cluster("127.0.0.1:1", ""), 0.02  # Nothing connects: each record is handed to every worker.


class Worker:
    def __init__(self, everyone, *, holds):
        self.everyone, self.tasks = everyone, []
        held = {0: SimpleNamespace(number=0, is_loaded=True, halted="", next_offset=0, fold=object())} if holds else {}
        owned = SimpleNamespace(
            cluster=CLUSTER, partitions=1, held=held, current=held.values, why_not_ready=lambda *_, **__: []
        )
        self.relay = Relay(CLUSTER, self, lambda *asked: self.tasks.append(asyncio.create_task(self.asked(*asked))))
        self.requests = requests.Requests(owned, self.relay, None, self)
        everyone.append(self)

    async def asked(self, request, question):
        await self.requests.answer(request, question)

    async def end_offsets(self, partitions):
        return dict.fromkeys(partitions, 0)

    async def send(self, topic, value, partition, headers):
        for worker in self.everyone:
            worker.relay._take(SimpleNamespace(value=value, headers=headers))
        sent = asyncio.Future()
        sent.set_result(None)
        return sent


def ask(monkeypatch, *, is_own, stops=False):
    everyone = []
    holder, other = Worker(everyone, holds=True), Worker(everyone, holds=False)

    async def slowly(fold, query):
        await holder.relay.beat(list(holder.requests.answering))
        await asyncio.sleep(5 * PATIENCE)
        if stops:
            await holder.relay.beat([])
            await asyncio.Future()
        return b"the book"

    monkeypatch.setattr(requests, "ANSWER_SECONDS", PATIENCE)
    monkeypatch.setattr(queries, "answer_in_slices", slowly)
    return asyncio.run((holder if is_own else other).requests.query(queries.Query("book", "main")))


@pytest.mark.parametrize("is_own", [True, False], ids=["own book", "another worker's"])
def test_an_answer_that_is_being_worked_on_is_waited_for(monkeypatch, is_own):
    assert ask(monkeypatch, is_own=is_own) == b"the book"


def test_the_wait_ends_when_no_worker_is_at_it_any_more(monkeypatch):
    with pytest.raises(MonitorUnavailable, match="No answer came"):
        ask(monkeypatch, is_own=False, stops=True)
