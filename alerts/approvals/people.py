"""Identifies the person behind an event that is sent in a person's name."""

from typing import Protocol

from kronevagt.book.market.changes import Arrival
from kronevagt.models.errors import InvalidEvent


class _Signed(Protocol):
    @property
    def by(self) -> str | None: ...


def person_behind(event: _Signed, arrival: Arrival) -> str | None:
    """Returns the name of the access token, or else the event's `by`. Raises InvalidEvent if the two differ."""
    if arrival.token and event.by and event.by != arrival.token:
        raise InvalidEvent(
            f"by: names {event.by}, but the token is {arrival.token}'s. Leave `by` out, and the token names the person"
        )
    return arrival.token or event.by


def required_person(event: _Signed, arrival: Arrival) -> str:
    """Returns `person_behind`, but raises InvalidEvent if no person is named or the event came from a topic."""
    by = person_behind(event, arrival)
    if arrival.is_from_topic:
        raise InvalidEvent(
            "This book's changes need a second person, and a topic cannot say who the first is; send it by HTTP"
        )
    if by is None:
        raise InvalidEvent(
            "by: say who does this. Give --by NAME on the command line or `by` in the event, or use an access token"
        )
    return by
