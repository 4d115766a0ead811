"""The checkpoint sections that each book has. Their stored names end in `/BOOK`.

A record's fields are stored in the order in which they stand here. So a field is never moved or removed, and a new one
comes last and has a default. Values and totals are not stored, since they follow from the positions and the market.
"""

from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any, NamedTuple

from typing_extensions import TypedDict

from kronevagt.models.checkpoint.codecs import (
    LARGE_INTEGER,
    TIME,
    Section,
    SingleRecord,
    list_of,
    record,
    with_rest,
)
from kronevagt.models.checkpoint.partition import NEED
from kronevagt.models.errors import MarketDataId
from kronevagt.models.events.jobs import RunCause
from kronevagt.models.job_results import Result
from kronevagt.models.products.roles import PositionRole
from kronevagt.models.results import Breach, Close, LimitRow, Request, TradingMode


class BookHead(TypedDict, total=False):
    """A book's scalar state, to which each component adds its own fields. Format 1 lacks the last three."""

    settings: dict[str, Any]
    today: int
    portfolios: Mapping[str, int]  # The number of booked trades in each.
    limits_version: int
    breaches_opened: int
    trading: TradingMode
    requests_made: int
    last_close: Close | None  # Without its rows, which are the section `closing_rows`.


class SwapFlowRecord(NamedTuple):
    is_paid: bool
    day: int
    until: int
    amount: float
    notional: float


class PositionRecord(NamedTuple):
    role: PositionRole
    product: str
    portfolio: str
    currency: str
    curve: str
    instrument: str
    party: str
    sell_currency: str
    tags: Sequence[tuple[str, str]]
    due: int
    claim: int
    start: int
    matures: int
    ends: int
    buy_amount: float
    sell_amount: float
    interest: float
    flows: list[SwapFlowRecord]
    quantity: int


class TradeRecord(NamedTuple):
    id: str
    versions: list[int]
    texts: list[str]
    first_time: float
    booked: int
    trade_day: int
    instrument: str


class UnbookedRecord(NamedTuple):
    id: str
    version: int | None
    source: str
    reason: str
    need: MarketDataId | None


class HoldRecord(NamedTuple):
    text: str
    day: int
    expires: datetime
    taken: dict[str, int] | None = None


class RequestRecord(NamedTuple):
    request: Request
    text: str
    rows: Sequence[tuple[str, str]]


class HoldOwnerRecord(NamedTuple):
    check: str
    token: str


class UsedCheckRecord(NamedTuple):
    check: str
    place: int
    trade: str


class HeldBackRecord(NamedTuple):
    text: str  # The party or the instrument, as the book's limits see it.
    request: str


class RiskRecord(NamedTuple):
    id: str
    text: str


class JobRecord(NamedTuple):
    job: dict[str, Any]
    version: int
    done: dict[RunCause, int]
    changed: int
    requests: list[int]
    result: Result | None
    basis: Any
    failure: Result | None
    tally: dict[str, dict[str, float]] | None
    assumed: dict[str, Any] | None = None


class JobsRecord(NamedTuple):
    counter: int
    jobs: list[JobRecord]


class RungRecord(NamedTuple):
    bucket: int
    country: str
    instrument: str
    claim: int
    weight: float
    value: float
    duration: float


class LadderRecord(NamedTuple):
    day: int
    rungs: list[RungRecord]
    problems: list[str]
    notes: list[str]
    market_rate: float
    duration_rate: float
    deposit_rate: float


class CompositionRecord(NamedTuple):
    benchmark: dict[str, Any]
    ladder: LadderRecord
    size: float


class BenchmarksRecord(NamedTuple):
    order: list[str]
    current: list[CompositionRecord]
    at_close: list[CompositionRecord]
    cash_flows: dict[str, dict[str, float]]
    by_day: list[tuple[int, list[dict[str, Any]]]]


class LoadedHoldingsRecord(NamedTuple):
    benchmark: str
    trades: list[list[Any]]  # Each is a trade's text, its trade day, and a sign.


_POSITION = record(PositionRecord, flows=list_of(record(SwapFlowRecord)), quantity=LARGE_INTEGER)
_UNBOOKED = record(UnbookedRecord, need=NEED)
_COMPOSITIONS = list_of(record(CompositionRecord, ladder=record(LadderRecord, rungs=list_of(record(RungRecord)))))

BOOK = Section[BookHead]("book")
LIMITS = Section[dict[str, Any]]("limits")
CLOSING_ROWS = Section[LimitRow]("closing_rows", is_optional=True)
POSITIONS = Section[PositionRecord]("lots", _POSITION, is_optional=True)
TRADES = Section[TradeRecord]("deals", record(TradeRecord))
DEPENDENT_TRADES = Section[str]("uses", is_optional=True)  # The ids of the trades in `TradeDependencies`.
BLOCKED = Section[UnbookedRecord]("blocked", _UNBOOKED)
MALFORMED = Section[UnbookedRecord]("malformed", _UNBOOKED)
UNVERSIONED = Section[str]("unversioned")
HOLDS = Section[HoldRecord]("holds", record(HoldRecord, expires=TIME))
HOLD_OWNERS = Section[HoldOwnerRecord]("hold_owners", record(HoldOwnerRecord), is_optional=True)
USED_CHECKS = Section[UsedCheckRecord]("used_checks", record(UsedCheckRecord), is_optional=True)
HELD_BACK = Section[HeldBackRecord]("held_back", record(HeldBackRecord), is_optional=True)
BREACHES = Section[Breach]("breaches")
REQUESTS = Section[RequestRecord]("requests", record(RequestRecord), is_optional=True)
MARGINS = Section[str]("margins", is_optional=True)
OPERATIONAL_RISKS = Section[RiskRecord]("operational_risks", record(RiskRecord), is_optional=True)
JOBS = SingleRecord[JobsRecord]("jobs", with_rest(record(JobsRecord, jobs=list_of(record(JobRecord))), 1))
BENCHMARKS = SingleRecord[BenchmarksRecord](
    "benchmarks", with_rest(record(BenchmarksRecord, current=_COMPOSITIONS, at_close=_COMPOSITIONS), 4)
)
LOADED_HOLDINGS = Section[LoadedHoldingsRecord]("benchmark_flows", record(LoadedHoldingsRecord), is_optional=True)
