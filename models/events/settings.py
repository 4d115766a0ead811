"""The events that set a book's settings and limits, and the settings of the market data that all books share."""

from typing import Annotated, Literal, Self

from pydantic import Field, StrictBool, model_validator

from kronevagt.models.events.climate import (
    ClimateSettings,
)
from kronevagt.models.fields import (
    DEFAULT_BOOK,
    NOT_BOOL,
    BaseEvent,
    BookName,
    BusinessDays,
    Currency,
    Days,
    FxRate,
    Id,
    Portfolio,
    Text,
    TimeZone,
)
from kronevagt.models.limits.limit import Escalation, Limit
from kronevagt.models.limits.sets import check_set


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
