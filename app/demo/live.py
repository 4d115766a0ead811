"""Runs the simulation in real time against a monitor, through its HTTP API or its Kafka topics."""

import asyncio
import socket
from collections.abc import Mapping
from contextlib import AsyncExitStack
from itertools import groupby
from typing import TYPE_CHECKING, Any, Protocol

import httpx
import orjson

from kronevagt.api.server import Listening, serving, until_stopped
from kronevagt.demo.actions import Ask, ListBreaches, Pause
from kronevagt.demo.climate import footprint_summary
from kronevagt.demo.mishaps import OFFICER
from kronevagt.demo.risk import ResultAnnouncer
from kronevagt.demo.simulation import Simulation
from kronevagt.demo.universe import Fields
from kronevagt.demo.view import View, showing
from kronevagt.models.events.types import PERSONAL_TYPES
from kronevagt.models.failures import UserError
from kronevagt.models.fields import DEFAULT_BOOK
from kronevagt.models.results import BookReport, Decision
from kronevagt.streams.journal.intake import utc_now
from kronevagt.streams.monitor import Monitor

if TYPE_CHECKING:
    from kronevagt.streams.kafka.cluster import Cluster

STEP_SECONDS = 1.0
PATIENCE_SECONDS = 60
_BOOK_ROUTE = f"/v1/books/{DEFAULT_BOOK}"


class DemoError(UserError):
    pass


class Link(Protocol):
    async def publish(self, events: list[Fields]) -> list[str]:
        """Waits until the events are applied, and returns the reasons for any refusals."""

    async def check(self, check: Fields) -> Decision: ...


class Api:
    """The monitor's HTTP API. `tokens` maps each person to a token, if the monitor requires tokens."""

    def __init__(self, client: httpx.AsyncClient, tokens: Mapping[str, str] | None = None) -> None:
        self._client, self._tokens = client, tokens

    async def _request(self, path: str, content: object = None, person: str = OFFICER) -> httpx.Response:
        """Returns the response, retrying while the monitor is down or not ready. Resending events is safe."""
        clock = asyncio.get_running_loop().time
        deadline, method = clock() + PATIENCE_SECONDS, "GET" if content is None else "POST"
        headers = {"Authorization": f"Bearer {self._tokens[person]}"} if self._tokens else {}
        while True:
            try:
                response = await self._client.request(method, path, json=content, headers=headers)
                if response.status_code not in (429, 503) or clock() > deadline:
                    return response
            except httpx.HTTPError as error:
                if clock() > deadline:
                    raise DemoError(f"The monitor did not answer {path}: {error!r}") from None
            await asyncio.sleep(0.1)

    async def call(self, path: str, content: object = None, person: str = OFFICER) -> Any:
        response = await self._request(path, content, person)
        try:
            answer = orjson.loads(response.content)
        except orjson.JSONDecodeError:
            raise DemoError(f"What answered {path} with {response.status_code} is not a monitor") from None
        if response.is_success or "results" in answer:
            return answer
        raise DemoError(f"The monitor answered {path} with {response.status_code}: {answer.get('error')}")

    async def metrics(self) -> str:
        response = await self._request("/metrics")
        return response.text if response.is_success else ""

    async def publish(self, events: list[Fields]) -> list[str]:
        answer = await self.call("/v1/events?source=demo", events, events[0].get("by", OFFICER))
        return [receipt["reason"] for receipt in answer["results"] if receipt["status"] == "refused"]

    async def check(self, check: Fields) -> Decision:
        decision: Decision = await self.call("/v1/checks", check)
        return decision

    async def book(self) -> BookReport:
        book: BookReport = await self.call(_BOOK_ROUTE)
        return book


class TopicsAndApi:
    """Sends events through the topics, except actions in a person's name, which only HTTP accepts."""

    def __init__(self, topics: Link, api: Link) -> None:
        self._topics, self._api = topics, api

    async def publish(self, events: list[Fields]) -> list[str]:
        reasons = []
        for is_personal, run in groupby(events, lambda event: event["type"] in PERSONAL_TYPES):
            reasons += await (self._api if is_personal else self._topics).publish(list(run))
        return reasons

    async def check(self, check: Fields) -> Decision:
        return await self._topics.check(check)


def port_or_any(port: int) -> int:
    try:
        with socket.create_server(("127.0.0.1", port)):
            return port
    except OSError:
        return 0


async def publish(link: Link, events: list[Fields], view: View) -> None:
    for reason in await link.publish(events) if events else ():
        view.say(f"event refused: {reason}")


async def play(simulation: Simulation, link: Link, api: Api, view: View, seconds: float | None) -> None:
    """Runs the simulation after the opening book, one step a second."""
    announcer = ResultAnnouncer()

    async def book() -> BookReport:
        for line in announcer.of(await api.call(f"{_BOOK_ROUTE}/risk")):
            view.say(line)
            for more in footprint_summary(await api.metrics()) if line.startswith("CPIC") else ():
                view.say(more)
        return await api.book()

    view.book(await book())
    clock, actions = asyncio.get_running_loop().time, simulation.actions()
    began = clock()
    while seconds is None or clock() - began < seconds:
        next_step = clock() + STEP_SECONDS
        action = next(actions)
        while not isinstance(action, Pause):
            answer: object = None
            if isinstance(action, Ask):
                answer = decision = await link.check(action.check)
                view.answer(action.remark, decision)
            elif isinstance(action, ListBreaches):
                answer = [breach for breach in (await book())["breaches"] if not breach["closed"]]
            else:
                if action.remark:
                    view.say(action.remark)
                await publish(link, action.events, view)
            action = actions.send(answer)
        view.book(await book())
        await asyncio.sleep(next_step - clock())


def heading(simulation: Simulation, seed: int, url: str, url_option: str, cluster: "Cluster | None") -> list[str]:
    terms = " ".join(f"--{name} {value}" for name, value in simulation.too_large_a_purchase().items())
    return [
        f"Kronevagt demo, seed {seed}. All its data are made up. Ctrl-C stops it.",
        *([f"Kafka:   --broker {cluster.brokers} --topic-prefix {cluster.prefix}"] if cluster else []),
        f"Portal:  {url}/",
        f"Book:    {url}{_BOOK_ROUTE}",
        f"Metrics: {url}/metrics",
        f"Try:     kronevagt check {url_option}{terms}",
    ]


async def run(
    monitor: Monitor, cluster: "Cluster | None", port: int, default_url: str, seed: int, seconds: float | None
) -> None:
    """Serves the monitor and runs the demo against it. With a `cluster`, events and checks go through Kafka."""

    async def work(url: str) -> None:
        async with AsyncExitStack() as stack:
            client = httpx.AsyncClient(base_url=url, timeout=PATIENCE_SECONDS, trust_env=False, verify=False)
            api = Api(await stack.enter_async_context(client))
            await api.call("/readyz")
            link: Link = TopicsAndApi(await stack.enter_async_context(topics.linked(cluster)), api) if cluster else api
            simulation = Simulation(seed, utc_now)
            url_option = "" if url == default_url else f"--url {url} "
            with showing(heading(simulation, seed, url, url_option, cluster)) as view:
                await publish(link, simulation.opening, view)
                await play(simulation, link, api, view, seconds)

    if cluster:
        from kronevagt.demo import topics

        await topics.refuse_if_used(cluster)
    async with serving(monitor, Listening(port)) as url:
        await until_stopped(monitor, work(url))
