"""Parks shared events that wait for something that they refer to, or for a quote that confirms them."""

from kronevagt.book.market.changes import Parked
from kronevagt.models.errors import InvalidEvent, MarketDataId
from kronevagt.models.events.mortgage import VendorFigures, VolatilityQuote
from kronevagt.models.events.quotes import CurveQuote, Fixing, FxQuote, PriceQuote
from kronevagt.models.events.reference import Drawing
from kronevagt.models.events.types import Event
from kronevagt.models.products.instruments import InstrumentTerms
from kronevagt.models.results import ParkedEvent

MAX_PARKED = 100_000

Subject = tuple[str, str]


def pair_name(pair: str) -> str:
    """Returns one name for a pair of currencies, whichever way round it is quoted."""
    return "".join(sorted((pair[:3], pair[3:])))


def subject_of(event: Event) -> Subject:
    """Returns what an event is about. At most one event is parked for each subject."""
    match event:
        case PriceQuote():
            return "price", event.instrument
        case FxQuote():
            return "fx", pair_name(event.pair)
        case CurveQuote():
            return "curve", event.id or event.currency
        case Drawing():
            return "drawing", f"{event.instrument} {event.date}"
        case Fixing():
            return "fixing", f"{event.index} {event.date}"
        case VolatilityQuote():
            return "volatility", event.curve or event.currency
        case VendorFigures():
            return "key_figures", event.instrument
    return event.type, event.id if isinstance(event, InstrumentTerms) else ""


class Parking:
    def __init__(self) -> None:
        self.events: dict[Subject, Parked] = {}
        self.outliers: dict[Subject, Parked] = {}  # Those of them that wait for confirmation.
        self._waiting: dict[MarketDataId, set[Subject]] = {}

    def park(self, parked: Parked) -> None:
        if len(self.events) >= MAX_PARKED and subject_of(parked.arrival.event) not in self.events:
            raise InvalidEvent(f"{parked.reason}; and {MAX_PARKED:,} events are parked already")
        self.put_aside(parked)

    def put_aside(self, parked: Parked) -> None:
        """Parks an event even if `MAX_PARKED` has been reached."""
        subject = subject_of(parked.arrival.event)
        self.take_out(subject)
        self.events[subject] = parked
        if parked.need:
            self._waiting.setdefault(parked.need, set()).add(subject)
        else:
            self.outliers[subject] = parked

    def take_out(self, subject: Subject) -> None:
        parked = self.events.pop(subject, None)
        self.outliers.pop(subject, None)
        if parked and parked.need:
            self._waiting[parked.need].discard(subject)
            if not self._waiting[parked.need]:
                del self._waiting[parked.need]

    def waiting_for(self, need: MarketDataId) -> list[Subject]:
        return sorted(self._waiting.get(need, ()))

    def listed(self) -> list[ParkedEvent]:
        return [
            ParkedEvent(
                source=arrival.source,
                type=event_type,
                id=arrival.event.pair if isinstance(arrival.event, FxQuote) else name,
                book=None,
                waits_for=need.what if need else "confirmation",
                reason=reason,
            )
            for (event_type, name), (arrival, need, reason) in self.events.items()
        ]
