"""Market data: curves, prices, fixings and exchange rates."""

from typing import Annotated, Literal, Self

from pydantic import Field, StrictStr, model_validator

from kronevagt.models.fields import (
    NOT_BOOL,
    BaseEvent,
    Compounding,
    Currency,
    Day,
    Frequency,
    FxRate,
    Id,
    Level,
    RatePct,
    Tenor,
    require_one_of,
    tenor_years,
)

_Rates = Annotated[dict[Tenor, RatePct], Field(min_length=1, max_length=400)]


class CurveQuote(BaseEvent):
    """A yield curve, as either zero rates or par yields."""

    type: Literal["curve"]
    currency: Currency = Field(description="The curve's currency.")
    zero_pct: _Rates | None = Field(
        None, description="Zero rates by tenor. Tenors look like `7D`, `1W`, `3M` or `2.5Y`."
    )
    par_pct: _Rates | None = Field(None, description="Par yields by tenor: the coupons at which bonds are worth par.")
    id: Id | None = Field(
        None,
        description="The curve's name; by default its currency. An id keeps its first currency, and an id of three "
        "capital letters is reserved for that currency's own curve.",
    )
    compounding: Compounding = Field("annual", description="How the zero rates are compounded.")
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
    """The price of an instrument, as either `clean` or `per_share`."""

    type: Literal["price"]
    instrument: Id = Field(description="The id of the instrument.")
    clean: Annotated[float, Field(ge=1e-6, le=10_000), NOT_BOOL] | None = Field(
        None, description="The clean price of a bond or a future, per 100 outstanding, for standard settlement."
    )
    per_share: Level | None = Field(None, description="The price of one share of an equity or an ETF.")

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
    """A reference rate on one day, or the level of a price index for one month."""

    type: Literal["fixing"]
    index: Id = Field(description="The name of the rate or the price index, such as `EURIBOR-6M`.")
    date: Day = Field(description="The day of the fixing. For a price index, any day in the month.")
    rate_pct: RatePct | None = Field(None, description="The value of a reference rate.")
    level: Level | None = Field(None, description="The value of a price index.")

    @model_validator(mode="after")
    def _has_one_value(self) -> Self:
        require_one_of(self, "rate_pct", "level")
        return self


class FxQuote(BaseEvent):
    """An exchange rate. It also replaces any quote of the inverse pair."""

    type: Literal["fx"]
    pair: StrictStr = Field(
        pattern=r"^[A-Z]{6}$", description="Two currency codes: `EURDKK` is the price of euros in kroner."
    )
    rate: FxRate = Field(description="The price of `per` units of the first currency, in the second.")
    per: Annotated[float, Field(ge=1, le=1e6), NOT_BOOL] = Field(
        1, description="The number of units that the rate is for, as in `SEKDKK` at 68.5 per 100."
    )

    @model_validator(mode="after")
    def _two_currencies(self) -> Self:
        if self.pair[:3] == self.pair[3:]:
            raise ValueError(f"pair: {self.pair} names one currency twice")
        return self
