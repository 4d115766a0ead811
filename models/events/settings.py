"""The events that set a book's settings and limits, and the settings of the market data that all books share."""

from collections.abc import Mapping
from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, StrictBool, model_validator

from kronevagt.models.events.climate import (
    ClimateSettings,
)
from kronevagt.models.events.guards import Guards
from kronevagt.models.fields import (
    DEFAULT_BOOK,
    NOT_BOOL,
    WHOLE,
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
from kronevagt.models.rules import NEWEST_RULES, RULES


class BookSettings(BaseEvent):
    """All of a book's settings. A setting that is left out returns to its default."""

    fields_since_rules: ClassVar[Mapping[str, int]] = {"guards": 2}

    type: Literal["book"]
    book: BookName = Field(DEFAULT_BOOK, description="The name of the book.")
    note: Text | None = Field(None, description="A description, which the portal shows beside the book's name.")
    base_currency: Currency = Field(
        "DKK", description="The currency of all totals and bounds. Changing it does not convert the bounds."
    )
    time_zone: TimeZone = Field(
        "Europe/Copenhagen", description="An IANA time zone. Its midnight starts each valuation date."
    )
    portfolios: list[Portfolio] | None = Field(
        None, description="The portfolios that a check may name. If absent or empty, those that have a booked trade."
    )
    base_rates: dict[Currency, FxRate] = Field(
        default_factory=dict, description="Fixed exchange rates by currency, used only to convert krone duration."
    )
    max_age_days: Days = Field(
        5, description="The greatest age of a curve, FX rate, volatility or vendor's key figures that a check accepts."
    )
    max_price_age_days: Days | None = Field(
        None,
        description="The greatest age of a price that a check accepts. If absent, checks need no bond prices, and "
        "`max_age_days` applies to shares and futures.",
    )
    halt_on_unbooked: StrictBool = Field(
        True, description="Whether to reject all checks while a trade is unbooked or a fixing is overdue."
    )
    forward_volatility_pct: Annotated[float, Field(ge=0, le=1_000), NOT_BOOL] = Field(
        10, description="The yearly volatility of exchange rates, for credit add-ons and CPIC."
    )
    swap_volatility_bp: Annotated[float, Field(ge=0, le=10_000), NOT_BOOL] = Field(
        100, description="The yearly volatility of interest rates, for the credit add-on of swaps."
    )
    reservation_seconds: Annotated[float, Field(gt=0, le=31 * 86_400), NOT_BOOL] = Field(
        300, description="How long a new reservation lasts; at most 31 days."
    )
    liquidity_days: BusinessDays = Field(
        2, description="A holding is liquid if it can be turned into cash within this many weekdays."
    )
    escalate: Escalation | None = Field(None, description="When breaches are escalated, for limits that do not say.")
    escalate_to: Annotated[list[Id], Field(max_length=100)] = Field(
        default_factory=list,
        description="The only people who may approve an escalated breach. If empty, any second person may.",
    )
    climate: ClimateSettings = Field(
        default_factory=ClimateSettings, description="Settings for the carbon footprint and CPIC."
    )
    guards: Guards = Field(default_factory=Guards, description="The tests against ordinary mistakes, which are all on.")
    approve_limit_changes: StrictBool = Field(
        False,
        description="Whether a second person must approve changes to limits, benchmarks, jobs and these settings.",
    )
    by: Id | None = Field(None, description="Who sends the event. With access tokens, it is the token's name.")

    @model_validator(mode="after")
    def _base_is_one(self) -> Self:
        if self.base_rates.get(self.base_currency, 1) != 1:
            raise ValueError(f"base_rates: {self.base_currency} is the base currency, so its rate is 1")
        return self


class MarketSettings(BaseEvent):
    """Settings for the market data that all books share."""

    fields_since_rules: ClassVar[Mapping[str, int]] = dict.fromkeys(
        ("screen_quotes", "max_cross_deviation_pct", "max_fixing_move_bp"), 2
    )

    type: Literal["market"]
    max_quote_move_pct: Annotated[float, Field(gt=0, le=1e6), NOT_BOOL] = Field(
        20, description="A price or FX rate that moves more than this is an outlier, and waits for confirmation."
    )
    max_curve_move_bp: Annotated[float, Field(gt=0, le=1e6), NOT_BOOL] | None = Field(
        None,
        description="A curve with a rate that has moved further is an outlier. By default 75 bp within a day, and more "
        "after a longer silence. Rules 1 have no default.",
    )
    max_cross_deviation_pct: Annotated[float, Field(gt=0, le=1e6), NOT_BOOL] = Field(
        5, description="A pair's first rate is an outlier if it is further from what the other rates imply."
    )
    max_fixing_move_bp: Annotated[float, Field(gt=0, le=1e6), NOT_BOOL] = Field(
        150, description="A fixing is an outlier if it is further from the nearest one. It grows after a month's gap."
    )
    screen_quotes: StrictBool = Field(
        True, description="`false` leaves only the tests of `max_quote_move_pct` and of a stated `max_curve_move_bp`."
    )


class Limits(BaseEvent):
    """All of a book's limits. They replace the previous set."""

    type: Literal["limits"]
    book: BookName = Field(DEFAULT_BOOK, description="The name of the book.")
    limits: list[Limit] = Field(max_length=2_000, description="The limits.")
    by: Id | None = Field(None, description="Who sends the event. With access tokens, it is the token's name.")

    @model_validator(mode="after")
    def _fit_together(self) -> Self:
        check_set(self.limits)
        return self


class RulesChange(BaseEvent):
    """Moves the journal to newer rules. Every book is revalued, and earlier answers stay as they were."""

    type: Literal["rules"]
    rules: Annotated[int, Field(strict=True, ge=1), WHOLE] = Field(description="The number of the rules.")
    by: Id | None = Field(None, description="Who moves the journal. With access tokens, this is the token's name.")
    note: Text | None = Field(None, description="Why, for the auditors.")

    @model_validator(mode="after")
    def _are_known(self) -> Self:
        if self.rules not in RULES:
            raise ValueError(f"rules: this release has rules 1 to {NEWEST_RULES.number}, and no rules {self.rules}")
        return self
