"""An arriving event, and the record of what it changed in the market."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import Literal, NamedTuple

from kronevagt.book.market.climate_figures import Subject
from kronevagt.book.market.reference import Instrument, Listed, Series
from kronevagt.models.errors import MarketDataId
from kronevagt.models.events.partial import removal_notice
from kronevagt.models.events.reference import Party
from kronevagt.models.events.types import Event
from kronevagt.models.fields import CalendarName
from kronevagt.models.products.instruments import InstrumentTerms
from kronevagt.pricing.basics.calendars import Calendar


class Arrival(NamedTuple):
    """A valid event as it is applied, with its original text and its source."""

    event: Event
    time: datetime
    source: str
    text: str
    token: str | None = None  # The name of the access token that sent it.
    is_from_topic: bool = False
    is_completed: bool = False  # It came as a partial event, and has been made whole.


class Parked(NamedTuple):
    arrival: Arrival
    need: MarketDataId | None  # None for an outlier quote, which waits for the next quote to confirm it.
    reason: str


class Refixed(NamedTuple):
    index_id: str
    day: int
    earlier: Series


@dataclass(slots=True)
class MarketChanges:
    """What one event changed in the market, including the effects of the parked events that it released."""

    status: Literal["applied", "ignored", "parked"] = "applied"
    reason: str = ""
    curves: list[str] = field(default_factory=list)
    prices: list[str] = field(default_factory=list)
    fx: bool = False
    regrouped: bool = False  # Holdings may now belong to other rows, or rows have other bounds.
    described: list[str] = field(default_factory=list)  # Bonds whose amount outstanding may have changed.
    replaced: dict[str, Instrument | Listed] = field(default_factory=dict)  # The old terms.
    refixed: Refixed | None = None
    calendars: dict[CalendarName, Calendar] = field(default_factory=dict)  # Those that have changed, as they were.
    is_new_rules: bool = False
    # The parties and instruments that limits may now see otherwise, by type and id, each as it was.
    restated: dict[tuple[str, str], Party | InstrumentTerms | None] = field(default_factory=dict)
    sender: str | None = None  # The token that restated them.
    accepted: Arrival | None = None  # An outlier that a person has accepted.
    figures: Subject | None = None  # The subject whose climate figures changed.
    arrived: list[MarketDataId] = field(default_factory=list)
    refused: list[tuple[Arrival, str]] = field(default_factory=list)

    def note_replacement(self, old: Event, arrival: Arrival) -> None:
        """Makes the receipt say what a whole event has removed from the one that it replaces."""
        if not arrival.is_completed:
            self.reason = self.reason or removal_notice(old, arrival.event)

    @property
    def moves_payments(self) -> bool:
        """Whether some trades may have other postings than before."""
        return bool(self.replaced or self.refixed or self.calendars)


class Ignored(Exception):
    """The event changes nothing; the message says why."""
