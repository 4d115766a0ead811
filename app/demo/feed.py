"""Feeds the demo to workers that run elsewhere. The feed can be stopped and resumed."""

import json
from pathlib import Path
from typing import Literal

import httpx
from aiokafka import TopicPartition
from aiokafka.admin import NewTopic
from aiokafka.errors import for_code
from pydantic import AwareDatetime, ValidationError

from kronevagt.demo import live, topics
from kronevagt.demo.mishaps import OFFICER
from kronevagt.demo.reserve import BOARD
from kronevagt.demo.simulation import Simulation
from kronevagt.demo.view import showing
from kronevagt.models.fields import Model
from kronevagt.remote.connection import http_options
from kronevagt.streams.journal.intake import utc_now
from kronevagt.streams.kafka.cluster import Cluster, ClusterError
from kronevagt.streams.kafka.journal import read_to_end

_TOPIC = "demo"


class FeedState(Model):
    """The last record of the topic `demo`. Its presence marks the other topics as belonging to a demo."""

    format: Literal[1] = 1
    seed: int
    opened: AwareDatetime
    runs: int = 0  # How many runs have got past the opening book.


async def _last_state(cluster: Cluster) -> FeedState | None:
    async with cluster.admin() as admin, cluster.reader() as reader:
        if cluster.topic(_TOPIC) not in await admin.list_topics():
            return None
        records = [record async for record in read_to_end(reader, {TopicPartition(cluster.topic(_TOPIC), 0): 0})]
    try:
        return FeedState.model_validate_json(records[-1].value or b"") if records else None
    except ValidationError:
        raise ClusterError(f"The topic {cluster.topic(_TOPIC)} holds no note of format 1 from the demo") from None


async def _save_state(cluster: Cluster, state: FeedState) -> None:
    topic = cluster.topic(_TOPIC)
    async with cluster.admin() as admin, cluster.producer() as producer:
        if topic not in await admin.list_topics():
            created = await admin.create_topics([NewTopic(topic, 1, 1, topic_configs={"retention.ms": "-1"})])
            if code := created.topic_errors[0][1]:
                raise for_code(code)(topic)
        await producer.send_and_wait(topic, state.model_dump_json().encode(), partition=0)


def _read_token(path: Path) -> str:
    try:
        content = path.read_bytes()
    except OSError as error:
        raise live.DemoError(f"Cannot read {path}: {error.strerror}") from None
    token = content.decode(json.detect_encoding(content), "replace").strip()  # PowerShell's `>` writes UTF-16.
    if not (token and token.isascii() and token.isprintable()):
        raise live.DemoError(f"{path} should hold one token, as `kronevagt token create` prints it")
    return token


async def run(cluster: Cluster, url: str, token_dir: Path | None, seed: int, seconds: float | None) -> None:
    tokens = {person: _read_token(token_dir / person) for person in (OFFICER, BOARD)} if token_dir else None
    try:
        client = httpx.AsyncClient(**http_options(url, None, None), timeout=live.PATIENCE_SECONDS)
    except ValueError as error:
        raise live.DemoError(str(error)) from None
    async with client, topics.linked(cluster) as on_topics:
        api = live.Api(client, tokens)
        await api.call("/readyz")
        await api.call("/v1/books")  # Fail on a bad token before anything is written.
        link = live.TopicsAndApi(on_topics, api)
        if (state := await _last_state(cluster)) is None:
            await topics.refuse_if_used(cluster)
            await _save_state(cluster, state := FeedState(seed=seed, opened=utc_now()))
        simulation = Simulation(state.seed, utc_now, state.opened, state.runs)
        with showing(live.heading(simulation, state.seed, url, f"--url {url} ", cluster)) as view:
            if not state.runs:
                await live.publish(link, simulation.opening, view)
            await _save_state(cluster, state.model_copy(update={"runs": state.runs + 1}))
            await live.play(simulation, link, api, view, seconds)
