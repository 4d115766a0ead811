"""Every event that the monitor takes in."""

from collections.abc import Mapping
from typing import Annotated, Literal, Self

from pydantic import Field, StrictBool, StrictStr, create_model, model_validator

from kronevagt.models.benchmarks import Benchmarks
from kronevagt.models.climate import (
    ClimateFigures,
    ClimateSettings,
    CompanyFigures,
    CountryFigures,
    FundFigures,
    MarginAgreement,
)
from kronevagt.models.controls import Approval, Handling, Override, Trading
from kronevagt.models.fields import (
    DEFAULT_BOOK,
    NOT_BOOL,
    BaseEvent,
    BookName,
    BusinessDays,
    Compounding,
    Country,
    Currency,
    Day,
    Days,
    Frequency,
    FxRate,
    Id,
    Level,
    PartyKind,
    Portfolio,
    RatePct,
    Ratings,
    SignedAmount,
    Tenor,
    Text,
    TimeZone,
    Version,
    WeightPct,
    require_one_of,
    tenor_years,
)
from kronevagt.models.history import HistoryTable
from kronevagt.models.instruments import INSTRUMENT_KINDS, InstrumentTerms
from kronevagt.models.jobs import RunRequest, Schedule
from kronevagt.models.limit_sets import check_set
from kronevagt.models.limits import Escalation, JobMeasure, Limit
from kronevagt.models.mortgage import MORTGAGE_MODELS, MortgageEvent
from kronevagt.models.operational_risk import OperationalRisk
from kronevagt.models.terms import Trade
from kronevagt.models.trades import TRADE_KINDS, TradeByKind

MAX_BASKET = 20


class BookSettings(BaseEvent):
    """A book's settings, all of them: one left out returns to its default."""

    type: Literal["book"]
    book: BookName = DEFAULT_BOOK
    note: Text | None = Field(None, description="For people: the portal shows it beside the book's name.")
    base_currency: Currency = "DKK"
    time_zone: TimeZone = "Europe/Copenhagen"
    portfolios: list[Portfolio] | None = None
    base_rates: dict[Currency, FxRate] = Field(default_factory=dict, description="Fixed rates for krone duration.")
    max_age_days: Days = 5
    max_price_age_days: Days | None = None
    halt_on_unbooked: StrictBool = True
    forward_volatility_pct: Annotated[float, Field(ge=0, le=1_000), NOT_BOOL] = 10
    swap_volatility_bp: Annotated[float, Field(ge=0, le=10_000), NOT_BOOL] = 100
    reservation_seconds: Annotated[float, Field(gt=0, le=31 * 86_400), NOT_BOOL] = 300
    liquidity_days: BusinessDays = Field(
        2, description="Weekdays within which a holding must be released to be liquid."
    )
    escalate: Escalation | None = Field(None, description="For the limits that state none.")
    escalate_to: Annotated[list[Id], Field(max_length=100)] = Field(
        default_factory=list, description="Who may approve an escalated breach."
    )
    climate: ClimateSettings = Field(default_factory=ClimateSettings)
    approve_limit_changes: StrictBool = False
    by: Id | None = None

    @model_validator(mode="after")
    def _base_is_one(self) -> Self:
        if self.base_rates.get(self.base_currency, 1) != 1:
            raise ValueError(f"base_rates: {self.base_currency} is the base currency, so its rate is 1")
        return self


class MarketSettings(BaseEvent):
    """Settings for the market data that all books share."""

    type: Literal["market"]
    max_quote_move_pct: Annotated[float, Field(gt=0, le=1e6), NOT_BOOL] = 20
    max_curve_move_bp: Annotated[float, Field(gt=0, le=1e6), NOT_BOOL] | None = None


class Party(BaseEvent):
    type: Literal["party"]
    id: Id
    kind: PartyKind
    country: Country
    name: Text | None = None
    parent: Id | None = None
    ratings: Ratings | None = None
    equity: SignedAmount | None = Field(None, description="In the base currency of the books whose limits use it.")
    government_backed: StrictBool | None = Field(None, description="By default, states, central banks, supranationals.")
    solvency_weight_pct: WeightPct | None = None


class Drawing(BaseEvent):
    """What is repaid of a bond on one coupon date, in place of what its terms say."""

    type: Literal["drawing"]
    instrument: Id
    date: Day
    drawn_pct: Annotated[float, Field(ge=0, le=100), NOT_BOOL] = Field(description="Of what is outstanding before it.")


class Basket(BaseEvent):
    """What one unit of a basket currency, such as the SDR, is made of from a date on."""

    type: Literal["basket"]
    currency: Currency = "XDR"
    effective: Day
    amounts: dict[Currency, FxRate] = Field(min_length=1, max_length=20)

    @model_validator(mode="after")
    def _is_made_of_currencies(self) -> Self:
        if self.currency[0] != "X":
            raise ValueError(f"currency: {self.currency} is no basket; their codes start with X, as XDR does")
        if inner := [name for name in self.amounts if name[0] == "X"]:
            raise ValueError(f"amounts: {inner[0]} is not a national currency")
        return self


class Limits(BaseEvent):
    """A book's whole set of limits."""

    type: Literal["limits"]
    book: BookName = DEFAULT_BOOK
    limits: list[Limit] = Field(max_length=2_000)
    by: Id | None = None

    @model_validator(mode="after")
    def _fit_together(self) -> Self:
        check_set(self.limits)
        return self


_Rates = Annotated[dict[Tenor, RatePct], Field(min_length=1, max_length=400)]


class CurveQuote(BaseEvent):
    type: Literal["curve"]
    currency: Currency
    zero_pct: _Rates | None = None
    par_pct: _Rates | None = Field(None, description="The coupons at which bonds of these tenors are worth par.")
    id: Id | None = None
    compounding: Compounding = Field("annual", description="Of `zero_pct`.")
    frequency: Frequency = Field(1, description="Coupons a year, for `par_pct`.")

    @model_validator(mode="after")
    def _tenors_differ(self) -> Self:
        require_one_of(self, "zero_pct", "par_pct")
        name, stray = ("zero_pct", "frequency") if self.zero_pct else ("par_pct", "compounding")
        if getattr(self, stray) != CurveQuote.model_fields[stray].default:
            raise ValueError(f"{stray}: does not go with {name}")
        seen: dict[float, str] = {}
        for tenor in getattr(self, name):
            if (other := seen.setdefault(tenor_years(tenor), tenor)) != tenor:
                raise ValueError(f"{name}: {other} and {tenor} are the same tenor")
        return self


class PriceQuote(BaseEvent):
    type: Literal["price"]
    instrument: Id
    clean: Annotated[float, Field(ge=1e-6, le=10_000), NOT_BOOL] | None = Field(
        None, description="Of a bond or a future. Per 100 outstanding, for standard settlement."
    )
    per_share: Level | None = Field(None, description="Of an equity or an ETF.")

    @model_validator(mode="after")
    def _has_one_price(self) -> Self:
        if self.per_share is None and self.clean is None:
            raise ValueError("clean: is missing (or per_share, for an equity or an ETF)")
        require_one_of(self, "clean", "per_share")
        return self

    @property
    def value(self) -> float:
        return self.clean or self.per_share or 0.0


class Fixing(BaseEvent):
    """A reference rate as fixed on a day, or a price index for the month that the day lies in."""

    type: Literal["fixing"]
    index: Id
    date: Day
    rate_pct: RatePct | None = None
    level: Level | None = None

    @model_validator(mode="after")
    def _has_one_value(self) -> Self:
        require_one_of(self, "rate_pct", "level")
        return self


class FxQuote(BaseEvent):
    type: Literal["fx"]
    pair: StrictStr = Field(pattern=r"^[A-Z]{6}$", description="EURDKK is DKK for one EUR.")
    rate: FxRate
    per: Annotated[float, Field(ge=1, le=1e6), NOT_BOOL] = 1

    @model_validator(mode="after")
    def _two_currencies(self) -> Self:
        if self.pair[:3] == self.pair[3:]:
            raise ValueError(f"pair: {self.pair} names one currency twice")
        return self


class Booked(BaseEvent, Trade):
    type: Literal["trade"]
    id: Id


class Cancel(BaseEvent):
    type: Literal["cancel"]
    book: BookName = DEFAULT_BOOK
    id: Id
    version: Version
    replaced_by: Id | None = Field(None, description="The trade that takes its place under another id.")

    @model_validator(mode="after")
    def _is_replaced_by_another(self) -> Self:
        if self.replaced_by == self.id:
            raise ValueError("replaced_by: is the trade's own id; to amend it, send it with a higher version")
        return self


class Check(BaseEvent):
    type: Literal["check"]
    book: BookName = DEFAULT_BOOK
    id: Id
    trade: TradeByKind | None = None
    trades: Annotated[list[TradeByKind], Field(min_length=1, max_length=MAX_BASKET)] | None = Field(
        None, description="A basket, checked as one."
    )
    reserve: StrictBool = False
    report: Annotated[list[JobMeasure], Field(max_length=10)] = Field(
        default_factory=list, description="Figures to give the trade's effect on, limited or not."
    )
    override: Id | None = Field(None, description="An approved request to override a refusal of the same trade.")

    @model_validator(mode="after")
    def _one_book(self) -> Self:
        if self.trade is None and self.trades is None:
            raise ValueError("trade: is missing")
        require_one_of(self, "trade", "trades")
        for trade in self.basket:
            if trade.book != self.book and "book" in trade.model_fields_set:
                raise ValueError(f"trade.book: {trade.book!r} is not the check's book, {self.book!r}")
        return self

    @property
    def basket(self) -> list[Trade]:
        return [self.trade] if self.trade else list(self.trades or ())


class Release(BaseEvent):
    type: Literal["release"]
    book: BookName = DEFAULT_BOOK
    check: Id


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
    | Booked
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

BOOKED_KINDS: dict[str, type[Booked]] = {
    kind: create_model("Booked" + terms.__name__.removesuffix("Trade"), __base__=(terms, Booked))  # type: ignore[arg-type]
    for kind, terms in TRADE_KINDS.items()
}
# The types whose model depends on their `kind`.
MODELS_BY_KIND: dict[str, Mapping[str, type[Event]]] = {"trade": BOOKED_KINDS, "instrument": INSTRUMENT_KINDS}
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
