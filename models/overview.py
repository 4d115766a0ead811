"""A book at a glance."""

from typing import Literal

from typing_extensions import TypedDict

from kronevagt.models.events.jobs import JobKind
from kronevagt.models.limits.measures import MeasureName
from kronevagt.models.results import Breach, JournalPosition, LimitRow, Request, TradingMode


class CurrencyTotals(TypedDict):
    currency: str
    gross: float
    net: float
    krone_duration: float


class LimitInForce(TypedDict):
    """A limit with its fullest rows. `is_cut` says that the limit has more rows than those listed."""

    id: str
    measure: MeasureName
    per: list[str]
    note: str | None
    soft: bool
    warn_pct: float | None
    rows: list[LimitRow]
    is_cut: bool


class QuoteAge(TypedDict):
    """The age of a quote that the book uses. Among prices, only the oldest is listed."""

    kind: Literal["curve", "fx", "price", "volatility", "key_figures"]
    name: str
    age_seconds: float
    is_stale: bool


class JobAge(TypedDict):
    job: str
    kind: JobKind
    age_seconds: float | None
    is_stale: bool
    error: str | None
    var: float | None
    confidence_pct: float | None
    horizon_days: float | None


class Overview(TypedDict):
    """A summary of a book. Long lists are cut short, and `unpriced_count` is null if the book is too large to scan."""

    book: str
    base_currency: str
    time: str
    valuation_date: str
    rules: int  # The number of the rules in force.
    newest_rules: int  # The newest that the release has.
    market_value: float
    krone_duration: float
    currencies: list[CurrencyTotals]
    limits_version: int
    limits: list[LimitInForce]
    breaches: list[Breach]
    breach_count: int
    requests: list[Request]
    request_count: int
    trading: TradingMode
    hold_count: int
    unbooked_count: int
    note: str | None
    parked_quote_count: int
    unpriced_count: int | None
    missing_fixings: list[str]
    quotes: list[QuoteAge]
    jobs: list[JobAge]
    journal: JournalPosition
