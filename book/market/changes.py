"""An event that all books share, on its way in, and what it changed."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import Literal, NamedTuple

from kronevagt.book.market.climate_figures import Subject
from kronevagt.book.market.reference import Instrument, Listed, Series
from kronevagt.models.errors import MarketDataId
from kronevagt.models.events.types import Event


class Arrival(NamedTuple):
    """A valid event on its way in, with its original text and how it came."""

    event: Event
    time: datetime
    source: str
    text: str
    token: str | None = None  # The name of the access token that sent it.
    is_from_topic: bool = False


class Parked(NamedTuple):
    arrival: Arrival
    need: MarketDataId | None  # None: a doubted quote, waiting for the next one.
    reason: str


class Refixed(NamedTuple):
    index_id: str
    day: int
    earlier: Series


@dataclass(slots=True)
class MarketChanges:
    """What one event did to the market, the parked events that it let in included."""

    status: Literal["applied", "ignored", "parked"] = "applied"
    reason: str = ""
    curves: list[str] = field(default_factory=list)
    prices: list[str] = field(default_factory=list)
    fx: bool = False
    regrouped: bool = False  # Holdings may fall under other rows, or rows under other bounds.
    described: list[str] = field(default_factory=list)  # Bonds whose amount outstanding may be another.
    replaced: dict[str, Instrument | Listed] = field(default_factory=dict)  # As they were.
    refixed: Refixed | None = None
    figures: Subject | None = None  # Whose climate figures have changed.
    arrived: list[MarketDataId] = field(default_factory=list)
    refused: list[tuple[Arrival, str]] = field(default_factory=list)


class Ignored(Exception):
    """The event changes nothing; the message says why."""
