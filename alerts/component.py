"""The interface between the state machine and the features that plug into it."""

from collections.abc import Callable, Collection, Iterator, Mapping
from typing import Any, ClassVar, Generic, Literal, NamedTuple, TypeVar, cast

from kronevagt.book.market.changes import Arrival
from kronevagt.models.checkpoint.codecs import Dumped, Sections


class Outcome(NamedTuple):
    """What became of an event. `details` are further fields of its receipt, such as a check's decision."""

    status: Literal["applied", "ignored", "parked", "refused"] = "applied"
    reason: str = ""
    details: Mapping[str, Any] | None = None


APPLIED = Outcome()
NO_CHANGE = Outcome("ignored", "No change")


class Component:
    """A feature with events of its own, state of its own, or both."""

    event_types: ClassVar[Collection[str]] = ()

    def apply(self, event: Any, arrival: Arrival) -> Outcome:
        """Applies an event of one of `event_types`. Raises InvalidEvent to refuse it."""
        raise TypeError(f"{type(self).__name__} takes no {event.type} events")

    def dump(self) -> Dumped:
        """Returns the component's state as checkpoint sections."""
        return {}

    def restore(self, sections: Sections) -> None:
        """Restores the state from the sections that `dump` returned, in this or an earlier release."""


C = TypeVar("C", bound=Component)
Own = TypeVar("Own", bound=Component)


class Components(Generic[C]):
    """A set of components, in the order in which their hooks are called. `components[Jobs]` finds one by class."""

    def __init__(self) -> None:
        self._by_class: dict[type[Component], C] = {}
        self.for_event_type: dict[str, C] = {}

    def add(self, component: C) -> None:
        self._by_class[type(component)] = component
        self.for_event_type |= dict.fromkeys(component.event_types, component)

    def __getitem__(self, cls: type[Own]) -> Own:
        return cast(Own, self._by_class[cls])

    def __iter__(self) -> Iterator[C]:
        return iter(self._by_class.values())

    def overriding(self, hook: Callable[..., object]) -> list[C]:
        """Returns the components that override `hook`, so that a hot path need not call empty hooks."""
        return [component for component in self if getattr(type(component), hook.__name__) is not hook]
