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
