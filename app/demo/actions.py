"""What the simulation asks of whoever runs it. Only an `Ask` gets something back."""

from collections.abc import Generator
from typing import NamedTuple, TypeVar

from kronevagt.demo.universe import Fields
from kronevagt.models.results import Decision


class Publish(NamedTuple):
    events: list[Fields]
    remark: str = ""


class Ask(NamedTuple):
    check: Fields
    remark: str


class Pause:
    """The end of one step."""


Action = Publish | Ask | Pause
T = TypeVar("T")
Script = Generator[Action, Decision | None, T]
