"""Every event that the monitor takes in."""

from collections.abc import Mapping

from pydantic import create_model

from kronevagt.models.events.benchmarks import Benchmarks
from kronevagt.models.events.climate import (
    ClimateFigures,
    CompanyFigures,
    CountryFigures,
    FundFigures,
    MarginAgreement,
)
from kronevagt.models.events.controls import Approval, Handling, Override, Trading
from kronevagt.models.events.history import HistoryTable
from kronevagt.models.events.jobs import RunRequest, Schedule
from kronevagt.models.events.mortgage import MORTGAGE_MODELS, MortgageEvent
from kronevagt.models.events.operational_risk import OperationalRisk
from kronevagt.models.events.quotes import CurveQuote, Fixing, FxQuote, PriceQuote
from kronevagt.models.events.reference import Basket, Drawing, Party
from kronevagt.models.events.settings import BookSettings, Limits, MarketSettings
from kronevagt.models.events.trading import Cancel, Check, Release, TradeEvent
from kronevagt.models.products.catalogue import TRADE_KINDS
from kronevagt.models.products.instruments import INSTRUMENT_KINDS, InstrumentTerms

SharedEvent = (
    MarketSettings
    | Party
    | InstrumentTerms
    | Drawing
    | Basket
    | CurveQuote
    | PriceQuote
    | FxQuote
    | Fixing
    | ClimateFigures
    | MortgageEvent
)
BookEvent = (
    BookSettings
    | Limits
    | Benchmarks
    | TradeEvent
    | Cancel
    | Check
    | Release
    | Trading
    | Handling
    | Override
    | Approval
    | Schedule
    | RunRequest
    | MarginAgreement
    | OperationalRisk
)
Event = SharedEvent | BookEvent | HistoryTable

TRADE_EVENT_KINDS: dict[str, type[TradeEvent]] = {
    kind: create_model("Booked" + terms.__name__.removesuffix("Trade"), __base__=(terms, TradeEvent))  # type: ignore[arg-type]
    for kind, terms in TRADE_KINDS.items()
}
# The types whose model depends on their `kind`.
MODELS_BY_KIND: dict[str, Mapping[str, type[Event]]] = {"trade": TRADE_EVENT_KINDS, "instrument": INSTRUMENT_KINDS}
EVENT_MODELS: dict[str, type[Event]] = {
    "book": BookSettings,
    "market": MarketSettings,
    "party": Party,
    "drawing": Drawing,
    "basket": Basket,
    "limits": Limits,
    "benchmarks": Benchmarks,
    "trading": Trading,
    "country_figures": CountryFigures,
    "company_figures": CompanyFigures,
    "fund_figures": FundFigures,
    "margin_agreement": MarginAgreement,
    "operational_risk": OperationalRisk,
    "curve": CurveQuote,
    "price": PriceQuote,
    "fx": FxQuote,
    "fixing": Fixing,
    "cancel": Cancel,
    "check": Check,
    "release": Release,
    "handling": Handling,
    "override": Override,
    "approval": Approval,
    "schedule": Schedule,
    "run": RunRequest,
    "history": HistoryTable,
    **MORTGAGE_MODELS,
}
FIGURE_TYPES = ("country_figures", "company_figures", "fund_figures")
TOPIC_OF_TYPE = {
    "book": "reference",
    "market": "reference",
    "party": "reference",
    "instrument": "reference",
    "drawing": "reference",
    "basket": "reference",
    "limits": "reference",
    "benchmarks": "reference",
    "trading": "reference",
    "schedule": "reference",
    "run": "reference",
    "history": "reference",
    **dict.fromkeys((*FIGURE_TYPES, "margin_agreement"), "reference"),
    "debtors": "reference",
    "prepayment_model": "reference",
    "operational_risk": "reference",
    "curve": "curves",
    "volatility": "curves",
    "price": "prices",
    "fx": "prices",
    "fixing": "prices",
    "key_figures": "prices",
    "trade": "trades",
    "cancel": "trades",
    "check": "checks",
    "release": "checks",
}
# A topic cannot say who wrote to it, so what is done in a person's name has none.
PERSONAL_TYPES = ("handling", "override", "approval")
EVENT_TYPES = (*TOPIC_OF_TYPE, *PERSONAL_TYPES)
SHARED_TYPES = frozenset(
    {"market", "party", "instrument", "drawing", "basket", "curve", "price", "fx", "fixing", "history", *FIGURE_TYPES}
    | MORTGAGE_MODELS.keys()
)


def models_of(event_type: str) -> list[type[Event]]:
    by_kind = MODELS_BY_KIND.get(event_type)
    return list(dict.fromkeys(by_kind.values())) if by_kind else [EVENT_MODELS[event_type]]
