"""The checkpoint sections that a partition has once: the fold's own, and the market's.

A record's fields are stored in the order in which they stand here. So a field is never moved or removed, and a new one
comes last and has a default. Events are stored as their original text.
"""

from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any, Literal, NamedTuple, NotRequired

from typing_extensions import TypedDict

from kronevagt.models.checkpoint.codecs import TIME, Codec, Section, SingleRecord, optional, record
from kronevagt.models.errors import MarketDataId
from kronevagt.models.fields import CalendarName
from kronevagt.models.rules import RulesRecord


class FoldHead(TypedDict):
    sequence: int
    digest: str
    sources: Mapping[str, Sequence[int]]  # How far each input topic's partition has been journalled.
    now: str
    counts: list[list[Any]]  # Each is a counter's name and labels, and then its count.
    books: list[str]
    rules: NotRequired[RulesRecord]  # Those in force, and the release that wrote the checkpoint. Absent: rules 1.


class MarketHead(TypedDict):
    max_quote_move_pct: float
    max_curve_move_bp: NotRequired[float | None]
    screened_from: NotRequired[str | None]
    later_settings: NotRequired[dict[str, Any]]  # The fields of a `market` event that came with rules 2 or later.
    curves: list[tuple[str, str, int]]  # The id, the currency, and how many quotes the curve has had.


class CurveRecord(NamedTuple):
    tenors: list[str]
    rates: list[float]


class CurveQuoteRecord(NamedTuple):
    time: datetime
    tenors: list[str]
    rates: list[float]


class IssueRecord(NamedTuple):
    instrument: str
    stated_day: int  # The day as of which `outstanding` is stated.
    drawn_pct: list[tuple[int, float]]


class SeriesRecord(NamedTuple):
    name: str
    fixings: list[tuple[int, float]]


class BasketRecord(NamedTuple):
    currency: str
    versions: list[tuple[int, dict[str, float]]]  # Each with its first day.


class HolidayRecord(NamedTuple):
    calendar: CalendarName
    day: int
    is_closed: bool


class ClimateFiguresRecord(NamedTuple):
    kind: Literal["country", "company", "fund"]
    name: str
    series: Any


class FxRecord(NamedTuple):
    rate: float
    time: datetime
    pair: str


class PriceRecord(NamedTuple):
    instrument: str
    clean: float
    time: datetime
    curve: int  # The row of `price_curves` that its spread is solved against.


class ParkedRecord(NamedTuple):
    text: str
    time: datetime
    source: str
    need: MarketDataId | None
    reason: str


class DeferredRecord(NamedTuple):
    sequence: int
    entry: Any
    begun: datetime
    is_released: bool
    curves: dict[str, tuple[list[str], list[float]]]  # With `rates`, the frozen quotes for the check's CPIC.
    rates: dict[str, float]


class HistoryIndex(NamedTuple):
    """The digests of the blocks of market history."""

    loaded: list[str]
    recorded: list[str]


NEED = optional(Codec(lambda need: [need.what, need.name], lambda row: MarketDataId(what=row[0], name=row[1])))

FOLD = Section[FoldHead]("fold")
MARKET = Section[MarketHead]("market")
PARTIES = Section[str]("parties")
INSTRUMENTS = Section[str]("instruments")
ISSUES = Section[IssueRecord]("issues", record(IssueRecord), is_optional=True)
LISTED = Section[str]("listed", is_optional=True)
RATES = Section[SeriesRecord]("rates", record(SeriesRecord), is_optional=True)
LEVELS = Section[SeriesRecord]("levels", record(SeriesRecord), is_optional=True)
BASKETS = Section[BasketRecord]("baskets", record(BasketRecord), is_optional=True)
HOLIDAYS = Section[HolidayRecord]("holidays", record(HolidayRecord), is_optional=True)
CLIMATE_FIGURES = Section[ClimateFiguresRecord]("figures", record(ClimateFiguresRecord), is_optional=True)
CURVE_QUOTES = Section[CurveQuoteRecord]("curve", record(CurveQuoteRecord, time=TIME))  # One for each curve.
FX_RATES = Section[FxRecord]("fx", record(FxRecord, time=TIME))
PRICES = Section[PriceRecord]("prices", record(PriceRecord, time=TIME))
PRICE_CURVES = Section[CurveRecord]("price_curves", record(CurveRecord))
PARKED = Section[ParkedRecord]("parked", record(ParkedRecord, time=TIME, need=NEED))
# Each row starts with its kind. `book.market.mortgage_checkpoint` encodes and decodes the rows.
MORTGAGES = Section[list[Any]]("mortgages", is_optional=True)
DEFERRED = Section[DeferredRecord]("put_off", record(DeferredRecord, begun=TIME), is_optional=True)

HISTORY_INDEX = SingleRecord[HistoryIndex]("history", record(HistoryIndex))
HISTORY_BLOCK = Section[str]("history")  # One for each digest. A block never changes.
# Each row of these two holds a series' kind and name, a day, and that day's last quote.
HISTORY_CLOSED = Section[list[Any]]("history_closed", is_optional=True)
HISTORY_LATEST = Section[list[Any]]("history_latest", is_optional=True)
