"""The table of event types: each type's model, its Kafka topic, whom it concerns, and who may send it."""

from collections.abc import Mapping
from typing import Literal, NamedTuple

from pydantic import create_model

from kronevagt.models.events.benchmarks import Benchmarks
from kronevagt.models.events.climate import CompanyFigures, CountryFigures, FundFigures, MarginAgreement
from kronevagt.models.events.controls import Approval, Dismissal, Handling, OutlierDecision, Override, Trading
from kronevagt.models.events.history import HistoryTable
from kronevagt.models.events.jobs import RunRequest, Schedule
from kronevagt.models.events.mortgage import Debtors, PrepaymentModel, VendorFigures, VolatilityQuote
from kronevagt.models.events.operational_risk import OperationalRisk
from kronevagt.models.events.partial import (
    PartialBookSettings,
    PartialEvent,
    PartialInstrument,
    PartialMarketSettings,
    PartialParty,
)
from kronevagt.models.events.quotes import CurveQuote, Fixing, FxQuote, PriceQuote
from kronevagt.models.events.reference import Basket, Drawing, Holiday, Party
from kronevagt.models.events.settings import BookSettings, Limits, MarketSettings, RulesChange
from kronevagt.models.events.trading import Cancel, Check, Release, TradeEvent
from kronevagt.models.fields import BaseEvent
from kronevagt.models.products.catalogue import INSTRUMENT_KINDS, TRADE_KINDS

Event = BaseEvent
InputTopic = Literal["reference", "curves", "prices", "trades", "checks"]
SenderRole = Literal["feed", "dealer", "risk"]


class EventType(NamedTuple):
    """What is declared about one value of an event's `type`."""

    model: type[Event] | Mapping[str, type[Event]]  # A mapping where the model depends on the event's `kind`.
    # None for what is done in a person's name. It must come by HTTP, as a topic cannot say who wrote to it.
    topic: InputTopic | None
    scope: Literal["shared", "book"]  # A shared event serves all books, and goes to every partition of the journal.
    senders: tuple[SenderRole, ...]  # A token needs one of these roles.
    needs_clock: bool = True  # On the events' clock, one with no `time` is refused until that clock has been set.
    opens_book: bool = True  # An event of a book that does not exist yet creates the book.
    since_rules: int = 1  # A journal on older rules refuses it.
    partial: type[PartialEvent] | None = None  # The model of an event that changes only some of the fields.


TRADE_EVENT_KINDS: dict[str, type[TradeEvent]] = {
    # The classes' names are published in the JSON schemas.
    kind: create_model("Booked" + terms.__name__.removesuffix("Trade"), __base__=(terms, TradeEvent))  # type: ignore[arg-type]
    for kind, terms in TRADE_KINDS.items()
}

EVENT_TYPES: dict[str, EventType] = {
    "book": EventType(BookSettings, "reference", "book", ("risk",), partial=PartialBookSettings),
    "market": EventType(
        MarketSettings, "reference", "shared", ("risk",), needs_clock=False, partial=PartialMarketSettings
    ),
    "party": EventType(Party, "reference", "shared", ("feed", "risk"), needs_clock=False, partial=PartialParty),
    "instrument": EventType(
        INSTRUMENT_KINDS, "reference", "shared", ("feed", "risk"), needs_clock=False, partial=PartialInstrument
    ),
    "drawing": EventType(Drawing, "reference", "shared", ("feed",), needs_clock=False),
    "basket": EventType(Basket, "reference", "shared", ("feed", "risk"), needs_clock=False),
    "holiday": EventType(Holiday, "reference", "shared", ("feed", "risk"), needs_clock=False, since_rules=2),
    "limits": EventType(Limits, "reference", "book", ("risk",)),
    "benchmarks": EventType(Benchmarks, "reference", "book", ("risk",)),
    "trading": EventType(Trading, "reference", "book", ("risk",)),
    "schedule": EventType(Schedule, "reference", "book", ("risk",)),
    "run": EventType(RunRequest, "reference", "book", ("risk",), opens_book=False),
    "history": EventType(HistoryTable, "reference", "shared", ("risk",)),
    "country_figures": EventType(CountryFigures, "reference", "shared", ("feed", "risk"), needs_clock=False),
    "company_figures": EventType(CompanyFigures, "reference", "shared", ("feed", "risk"), needs_clock=False),
    "fund_figures": EventType(FundFigures, "reference", "shared", ("feed", "risk"), needs_clock=False),
    "margin_agreement": EventType(MarginAgreement, "reference", "book", ("feed", "risk")),
    "debtors": EventType(Debtors, "reference", "shared", ("feed", "risk"), needs_clock=False),
    "prepayment_model": EventType(PrepaymentModel, "reference", "shared", ("risk",), needs_clock=False),
    "operational_risk": EventType(OperationalRisk, "reference", "book", ("risk",)),
    "curve": EventType(CurveQuote, "curves", "shared", ("feed",)),
    "volatility": EventType(VolatilityQuote, "curves", "shared", ("feed",)),
    "price": EventType(PriceQuote, "prices", "shared", ("feed",)),
    "fx": EventType(FxQuote, "prices", "shared", ("feed",)),
    "fixing": EventType(Fixing, "prices", "shared", ("feed",)),
    "key_figures": EventType(VendorFigures, "prices", "shared", ("feed",)),
    "trade": EventType(TRADE_EVENT_KINDS, "trades", "book", ("feed", "dealer")),
    "cancel": EventType(Cancel, "trades", "book", ("feed", "dealer")),
    "check": EventType(Check, "checks", "book", ("dealer", "risk"), needs_clock=False, opens_book=False),
    "release": EventType(Release, "checks", "book", ("dealer", "risk"), needs_clock=False, opens_book=False),
    "handling": EventType(Handling, None, "book", ("dealer", "risk"), opens_book=False),
    "override": EventType(Override, None, "book", ("dealer", "risk"), opens_book=False),
    "approval": EventType(Approval, None, "book", ("risk",), opens_book=False),
    "dismissal": EventType(Dismissal, None, "book", ("risk",), opens_book=False, since_rules=2),
    "outlier": EventType(OutlierDecision, None, "shared", ("risk",), needs_clock=False, since_rules=2),
    "rules": EventType(RulesChange, None, "shared", ("risk",), needs_clock=False),
}

# Views of the table.
TOPIC_OF_TYPE: dict[str, str] = {name: each.topic for name, each in EVENT_TYPES.items() if each.topic}
PERSONAL_TYPES = tuple(name for name, each in EVENT_TYPES.items() if not each.topic)
SHARED_TYPES = frozenset(name for name, each in EVENT_TYPES.items() if each.scope == "shared")
EVENT_MODELS = {name: each.model for name, each in EVENT_TYPES.items() if isinstance(each.model, type)}
MODELS_BY_KIND = {name: each.model for name, each in EVENT_TYPES.items() if isinstance(each.model, Mapping)}


def models_of(event_type: str) -> list[type[Event]]:
    """Returns the model of an event type, or the models of all its kinds."""
    by_kind = MODELS_BY_KIND.get(event_type)
    return list(dict.fromkeys(by_kind.values())) if by_kind else [EVENT_MODELS[event_type]]


def types_sent_by(role: str) -> frozenset[str]:
    """Returns the event types that a token with this role may send."""
    return frozenset(name for name, each in EVENT_TYPES.items() if role in each.senders)


def rules_needed(event: Event) -> int:
    """Returns the number of the oldest rules that know the event's type, and all the fields that it states."""
    of_fields = [number for name, number in event.fields_since_rules.items() if name in event.model_fields_set]
    return max([EVENT_TYPES[event.type].since_rules, *of_fields])
