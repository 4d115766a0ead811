"""The published JSON Schema of each topic's records."""

from contextlib import closing
from functools import cache
from typing import Any

from pydantic import TypeAdapter

from kronevagt.api.examples import Examples
from kronevagt.models import schemas
from kronevagt.models.events.types import TOPIC_OF_TYPE
from kronevagt.streams.journal.entries import Record

TOPICS = (*schemas.TOPICS, "fix", "journal")

_FIX = {
    "description": "Not JSON: one or more FIX messages, with SOH or | after each field.",
    "type": "string",
    "pattern": r"8=FIXT?\.[0-9]\.[0-9]",
    "examples": ["8=FIX.4.4|9=5|35=0|10=163|"],
}


@cache
def _examples() -> dict[str | None, list[Any]]:
    with closing(Examples()) as examples:
        by_topic: dict[str | None, list[Any]] = {topic: [record] for topic, record in examples.records.items()}
        for event in examples.events.values():
            by_topic.setdefault(TOPIC_OF_TYPE.get(event["type"]), []).append(event)
    return by_topic


@cache
def published_schema(topic: str) -> dict[str, Any]:
    heading = {"$schema": schemas.DIALECT, "title": topic}
    if topic == "fix":
        return heading | _FIX
    shown = _examples().get(topic, [])
    if topic == "journal":
        about = {"description": "A record holds one or more of these, a line each."}
        return {**TypeAdapter(Record).json_schema(), **heading, **about, "examples": shown}
    return {**schemas.topic_schema(topic), **heading, "examples": shown}
