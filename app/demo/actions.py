"""The actions that the simulation yields to its runner."""

from collections.abc import Generator
from typing import Any, NamedTuple, TypeVar

from kronevagt.demo.universe import Fields


class Publish(NamedTuple):
    events: list[Fields]
    remark: str = ""


class Ask(NamedTuple):
    """Submit a check. The runner sends the decision back."""

    check: Fields
    remark: str


class ListBreaches:
    """The runner sends the open breaches back."""


class Pause:
    """The end of one step."""


Action = Publish | Ask | ListBreaches | Pause
T = TypeVar("T")
Script = Generator[Action, Any, T]


def wait(steps: int) -> Script[None]:
    for _ in range(steps):
        yield Pause()
