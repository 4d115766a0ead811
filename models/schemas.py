"""JSON Schema for each topic, generated from the models."""

from functools import reduce
from operator import or_
from typing import Any

from pydantic import TypeAdapter

from kronevagt.models.events.types import EVENT_TYPES, TOPIC_OF_TYPE, models_of
from kronevagt.models.job_results import Result
from kronevagt.models.results import Breach, Decision, Rejection

DIALECT = "https://json-schema.org/draft/2020-12/schema"

_OUTPUTS = {"decisions": Decision, "breaches": Breach, "rejected": Rejection, "risk": Result}
TOPICS = (*dict.fromkeys(TOPIC_OF_TYPE.values()), *_OUTPUTS)


def one_or_more(*event_types: str) -> Any:
    """Returns the type of a record or request body that holds one such event, or an array of them."""
    models = [model for event_type in event_types for model in models_of(event_type)]
    models += filter(None, (EVENT_TYPES[event_type].partial for event_type in event_types))
    one: Any = reduce(or_, models)
    return one | list[one]


def topic_schema(topic: str) -> dict[str, Any]:
    held = _OUTPUTS.get(topic) or one_or_more(*(name for name, home in TOPIC_OF_TYPE.items() if home == topic))
    return {"$schema": DIALECT, **TypeAdapter(held).json_schema()}
