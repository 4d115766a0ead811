"""What the monitor publishes. Amounts are in major units of the base currency unless a field says otherwise."""

from typing import Any, Literal, NotRequired

from typing_extensions import TypedDict

from kronevagt.models.errors import Needed
from kronevagt.models.events.controls import Action, Mode
from kronevagt.models.events.mortgage import MortgageFlag
from kronevagt.models.limits.measures import MeasureName
from kronevagt.models.products.catalogue import HoldingKind, ProductName

Status = Literal["ok", "warning", "breach"]
Cause = Literal["active", "passive", "limit_change"]
Change = Literal["opened", "deepened", "closed", "acknowledged", "explained", "approved", "escalated", "signed_off"]
HandlingStatus = Literal["new", "acknowledged", "explained", "approved", "closed"]
Verdict = Literal["accept", "warn", "reject"]
ReasonCode = Literal[
    "limit_exceeded",
    "limit_warning",
    "soft_limit_exceeded",
    "overridden",
    "halted",
    "reduce_only",
    "off_market",
    "implausible_dates",
    "not_held",
    "unknown_index",
    "outlier",
    "suspect_trade",
    "invalid_override",
    "no_limits",
    "unknown_portfolio",
    "unknown_instrument",
    "unknown_party",
    "unbooked_trade",
    "awaiting_approval",
    "book_failed",
    "missing_curve",
    "missing_fx",
    "missing_price",
    "missing_fixing",
    "missing_emissions",
    "missing_benchmark",
    "missing_volatility",
    "missing_key_figures",
    "missing_prepayment_model",
    "stale_curve",
    "stale_fx",
    "stale_price",
    "stale_volatility",
    "stale_key_figures",
    "model_failed",
    "missing_result",
    "stale_result",
    "uncovered_risk",
    "invalid_check",
    "check_id_reused",
    "hold_ended",
    "unavailable",
]


class JournalPosition(TypedDict):
    """An entry of the journal. The digest covers it and every entry before it in its partition."""

    partition: int
    sequence: int
    digest: str


class Reason(TypedDict):
    code: ReasonCode
    message: str


class LimitRow(TypedDict):
    limit: str
    key: str
    measure: MeasureName
    value: float
    min: float | None
    max: float | None
    utilisation_pct: float
    headroom: float | None
    status: Status


class Close(TypedDict):
    """The limit rows at the end of a day."""

    date: str
    limits_version: int
    limits: list[LimitRow]


class MovedRow(TypedDict):
    """A limit row that a checked trade moves. `before` and `after` include `held`."""

    limit: str
    key: str
    before: float
    after: float
    held: float
    min: float | None
    max: float | None
    utilisation_pct: float
    status: Status
    blocks: bool


class Added(TypedDict):
    """A figure of the whole book before and after a checked trade, based on the job run named in `result`."""

    result: str
    before: float
    after: float
    added: float


class Decision(TypedDict):
    """The answer to a check. Treat an unknown `decision` as reject."""

    id: str
    book: str
    check: str
    source: str
    time: str
    decision: Verdict
    reasons: list[Reason]
    limits: list[MovedRow]
    max_amount: float | None
    reserved: bool
    expires: str | None
    repeat: bool
    limits_version: int
    journal: JournalPosition
    report: NotRequired[dict[str, Added]]
    flags: NotRequired[dict[str, list[MortgageFlag]]]  # By callable bond in the trade.


class ActionTaken(TypedDict):
    """An action on a breach. `by` is null if the monitor took the action itself."""

    action: Action
    by: str | None
    time: str
    note: str | None


class Breach(TypedDict):
    """A breach as it stood after one change. `id` and `revision` together name the message."""

    id: str
    revision: int
    change: Change
    book: str
    limit: str
    key: str
    cause: Cause
    trade: str | None
    opened: str
    closed: str | None
    value: float
    min: float | None
    max: float | None
    deepened_by: list[str]
    deepened_count: int
    ticket: bool
    reason: NotRequired[str]  # For a trade that failed a guard: what is wrong with it.
    handling: HandlingStatus
    escalated: str | None
    actions: list[ActionTaken]
    limits_version: int
    journal: JournalPosition


class Rejection(TypedDict):
    """A refused event with its original bytes: as text where they are UTF-8, and always as Base64."""

    id: str
    source: str
    reason: str
    time: str | None
    book: str | None
    original: str | None
    original_base64: str
    truncated: bool
    journal: JournalPosition


class ParkedEvent(TypedDict):
    source: str
    type: str
    id: str
    book: str | None
    waits_for: Needed | Literal["confirmation"]
    reason: str


class UnbookedTrade(TypedDict):
    id: str
    source: str
    reason: str


class Position(TypedDict):
    """One position.

    `nominal` is in its own currency. Only bonds have key figures, until they are too near maturity to settle.
    """

    portfolio: str
    instrument: str
    kind: HoldingKind
    product: ProductName
    currency: str
    party: str | None
    nominal: float
    market_value: float
    krone_duration: float
    theoretical: NotRequired[bool]
    spread_bp: NotRequired[float]
    clean: NotRequired[float | None]
    accrued: NotRequired[float | None]
    yield_pct: NotRequired[float | None]
    modified_duration: NotRequired[float | None]
    convexity: NotRequired[float | None]
    valued_by: NotRequired[Literal["model", "vendor"]]
    flags: NotRequired[list[MortgageFlag]]


class CurrencyExposure(TypedDict):
    gross: float
    net: float
    krone_duration: float
    key_rates: dict[str, float]


class HeldRoom(TypedDict):
    check: str
    expires: str


class Request(TypedDict):
    """Something that waits for a second person, or an approved override that has not been used."""

    id: str
    kind: Literal["override", "limits", "book", "schedule", "benchmarks", "trading", "dismissal", "party", "instrument"]
    by: str
    time: str
    note: str | None
    check: str | None
    changes: list[str]
    approved_by: str | None
    expires: str


class TradingMode(TypedDict):
    mode: Mode
    by: str | None
    time: str | None
    note: str | None


class BookReport(TypedDict):
    book: str
    base_currency: str
    time_zone: str
    valuation_date: str
    rules: int  # The number of the rules in force.
    newest_rules: int  # The newest that the release has.
    market_value: float
    krone_duration: float
    currencies: dict[str, CurrencyExposure]
    positions: list[Position]
    limits_version: int
    limits: list[LimitRow]
    trading: TradingMode
    requests: list[Request]
    holds: list[HeldRoom]
    missing_fixings: list[str]
    unbooked: list[UnbookedTrade]
    parked: list[ParkedEvent]
    decisions: list[Decision]
    breaches: list[Breach]
    journal: JournalPosition


class Receipt(TypedDict):
    """What became of one journalled event."""

    source: str
    status: Literal["applied", "ignored", "parked", "refused"]
    reason: NotRequired[str]
    decision: NotRequired[Decision]
    request: NotRequired[Request]
    breach: NotRequired[Breach]
    run: NotRequired[str]  # The id that the result of a run request will have.


class Receipts(TypedDict):
    accepted: int
    refused: int
    results: list[Receipt]


class Page(TypedDict):
    """A page of the newest items, oldest first. Send `before` back to get the previous page."""

    items: list[Any]
    before: int | None
