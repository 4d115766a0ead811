"""The field types that events are made of, each with the range outside which a value is absurd."""

import re
from collections.abc import Mapping
from datetime import date, datetime
from decimal import Decimal
from functools import lru_cache
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, StrictStr

from kronevagt.models.time_zones import time_zone

MAX_AMOUNT = 10**15
MAX_DECIMALS = 18
FIRST_YEAR, LAST_YEAR = 1900, 2200
DEFAULT_BOOK = "main"

DayCount = Literal["ACT/ACT ICMA", "ACT/ACT ISDA", "ACT/360", "ACT/365F", "30/360", "30E/360"]
CalendarName = Literal["TARGET", "GB", "US", "DK", "SE"]
Compounding = Literal["annual", "semiannual", "continuous"]
PartyKind = Literal[
    "sovereign", "agency", "supranational", "central_bank", "bank", "mortgage_institute", "corporate", "regional"
]  # fmt: skip
Amortisation = Literal["bullet", "annuity", "serial"]

_NAMES_KEPT = 1_024  # Events repeat the same few names, so validation is cached.
_WHOLE = re.compile(r"([0-9]{1,16})(\.0*)?")
_TENOR = re.compile(r"([0-9]{1,5}(?:\.[0-9]{1,4})?)([DWMY])")
_BOOK_NAME = re.compile(r"\w[\w .-]{0,63}(?<! )")


class Model(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)


def is_id(value: object) -> bool:
    return isinstance(value, str) and 0 < len(value) <= 128 and value.isprintable() and value == value.strip()


def is_book_name(value: object) -> bool:
    return isinstance(value, str) and _BOOK_NAME.fullmatch(value) is not None


@lru_cache(maxsize=_NAMES_KEPT)
def tenor_years(tenor: str) -> float:
    """Returns a tenor in years: `3M` is 0.25, and `7D` and `1W` are 7/365."""
    found = _TENOR.fullmatch(tenor)
    if not found:
        raise ValueError("should be a tenor such as 7D, 1W, 3M or 10Y")
    count, unit = float(found[1]), found[2]
    return (count * 7 if unit == "W" else count) / {"D": 365, "W": 365, "M": 12, "Y": 1}[unit]


def _id(value: str) -> str:
    if not is_id(value):
        raise ValueError("should be 1 to 128 printable characters with no space at either end")
    return value


@lru_cache(maxsize=_NAMES_KEPT)
def _book_name(value: str) -> str:
    if not is_book_name(value):
        raise ValueError("should be 1 to 64 letters, digits, spaces, dots, hyphens or underscores")
    return value


@lru_cache(maxsize=_NAMES_KEPT)
def _portfolio(value: str) -> str:
    if not all(part and part == part.strip() for part in _id(value).split("/")):
        raise ValueError("should be a path such as foreign/EUR")
    return value


def is_within(portfolio: str, parent: str) -> bool:
    return f"{portfolio}/".startswith(f"{parent}/")


def _tenor(value: str) -> str:
    if tenor_years(value) > 200:
        raise ValueError("should be a tenor of at most 200 years")
    return value


def _time_zone(value: str) -> str:
    try:
        time_zone(value)
    except KeyError:
        raise ValueError("should be an IANA time zone such as Europe/Copenhagen") from None
    return value


def _in_years(value: date) -> date:
    if not FIRST_YEAR <= value.year <= LAST_YEAR:
        raise ValueError(f"should lie in the years {FIRST_YEAR} to {LAST_YEAR}")
    return value


def _day(value: Any) -> date:
    try:
        if type(value) is not date:
            value = date.fromisoformat(value if len(value) == 10 and value[7] == "-" else "")
    except (TypeError, ValueError, LookupError):
        raise ValueError("should be a date such as 2026-03-02") from None
    return _in_years(value)


def parse_time(value: Any) -> datetime:
    try:
        moment = value if isinstance(value, datetime) else datetime.fromisoformat(value.upper())
    except (AttributeError, ValueError):
        raise ValueError("should be an RFC 3339 time such as 2026-03-02T09:00:00+01:00") from None
    if moment.tzinfo is None:
        raise ValueError("should state its offset from UTC, as in 2026-03-02T09:00:00+01:00")
    _in_years(moment)
    return moment


def _not_bool(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("should be a number")
    return value


def as_whole(value: Any) -> Any:
    """Returns `2.0` or `"2"`, as spreadsheets write them, as the integer 2. Other values are returned unchanged."""
    if type(value) in (Decimal, str) and (found := _WHOLE.fullmatch(str(value))):
        return int(found[1])
    return value


def _few_decimals(value: Decimal) -> Decimal:
    if len(text := str(value)) <= MAX_DECIMALS and "E" not in text:
        return value
    exponent = value.as_tuple().exponent
    if not isinstance(exponent, int) or not -MAX_DECIMALS <= exponent <= MAX_DECIMALS:
        raise ValueError(f"should have at most {MAX_DECIMALS} decimals")
    return value


Id = Annotated[StrictStr, AfterValidator(_id)]
BookName = Annotated[StrictStr, AfterValidator(_book_name)]
Portfolio = Annotated[StrictStr, AfterValidator(_portfolio)]
Text = Annotated[StrictStr, Field(max_length=500)]
Currency = Annotated[StrictStr, Field(pattern=r"^[A-Z]{3}$")]
Country = Annotated[StrictStr, Field(pattern=r"^[A-Z]{2}$")]
Tenor = Annotated[StrictStr, AfterValidator(_tenor)]
TimeZone = Annotated[StrictStr, Field(max_length=64), AfterValidator(_time_zone)]
Day = Annotated[date, BeforeValidator(_day)]
Time = Annotated[datetime, BeforeValidator(parse_time)]
WHOLE = BeforeValidator(as_whole)
Version = Annotated[int, Field(strict=True, ge=1, le=2**53), WHOLE]

NOT_BOOL = BeforeValidator(_not_bool)
_EXACT = AfterValidator(_few_decimals)
SignedAmount = Annotated[Decimal, Field(ge=-MAX_AMOUNT, le=MAX_AMOUNT), _EXACT]
Amount = Annotated[Decimal, Field(gt=0, le=MAX_AMOUNT), _EXACT]
TradePrice = Annotated[Decimal, Field(gt=0, le=10_000), _EXACT]
RatePct = Annotated[float, Field(ge=-25, le=1_000), NOT_BOOL]
FxRate = Annotated[float, Field(ge=1e-9, le=1e9), NOT_BOOL]
Days = Annotated[float, Field(gt=0, le=36_500), NOT_BOOL]
BusinessDays = Annotated[int, Field(strict=True, ge=0, le=60), WHOLE]
SpreadBp = Annotated[float, Field(ge=-2_500, le=100_000), NOT_BOOL]
Level = Annotated[float, Field(ge=1e-6, le=1e9), NOT_BOOL]
Frequency = Annotated[Literal[1, 2, 3, 4, 6, 12], NOT_BOOL, WHOLE]
Ratings = Annotated[dict[Id, Id], Field(max_length=20)]
WeightPct = Annotated[float, Field(ge=0, le=1_250), NOT_BOOL]


class BaseEvent(Model):
    if TYPE_CHECKING:
        type: str  # Each event declares it as a literal.

    fields_since_rules: ClassVar[Mapping[str, int]] = {}  # A journal on older rules refuses an event with these.

    time: Time | None = Field(
        None,
        description="When the event happened, in RFC 3339 with an offset. A live monitor defaults it to the time of "
        "receipt. A replayed log must state it.",
    )
    meta: dict[str, Any] | None = Field(None, description="Any data of your own. It is journalled and never read.")


def require_one_of(model: Model, *names: str) -> None:
    if sum(getattr(model, name) is not None for name in names) != 1:
        raise ValueError(f"needs exactly one of {' and '.join(f'`{name}`' for name in names)}")


def require_after(model: Model, later: str, earlier: str) -> None:
    if getattr(model, later) <= getattr(model, earlier):
        raise ValueError(f"{later}: {getattr(model, later)} is not after {earlier} {getattr(model, earlier)}")
