"""Benchmarks: the fictive portfolios that real ones are limited and measured against."""

from typing import Annotated, Literal, Self

from pydantic import Field, StrictBool, model_validator

from kronevagt.models.errors import shown
from kronevagt.models.fields import (
    DEFAULT_BOOK,
    MAX_AMOUNT,
    NOT_BOOL,
    WHOLE,
    BaseEvent,
    BookName,
    Country,
    Currency,
    Day,
    Id,
    Model,
    Portfolio,
    SpreadBp,
    Text,
    is_within,
    require_one_of,
)

MAX_BENCHMARKS = 50

_Money = Annotated[float, Field(ge=0, le=MAX_AMOUNT), NOT_BOOL]
_SharePct = Annotated[float, Field(ge=0.01, le=100), NOT_BOOL]


class Benchmark(Model):
    id: Id
    portfolio: Portfolio = Field(description="With all below it.")
    currency: Currency
    note: Text | None = None
    krone_duration: _Money | None = Field(None, description="The target, in the base currency.")
    modified_duration: Annotated[float, Field(ge=0, le=50), NOT_BOOL] | None = Field(
        None, description="The target in years, so that its krone duration follows the portfolio's size."
    )
    years: Annotated[int, Field(strict=True, ge=1, le=30), WHOLE] = Field(10, description="One-year buckets.")
    country_pct: Annotated[dict[Country, _SharePct], Field(min_length=1, max_length=20)] | None = Field(
        None, description="Each state's share of the krone duration. By default, any state's bonds will do."
    )
    instruments: Annotated[list[Id], Field(min_length=1, max_length=2_000)] | None = Field(
        None, description="The only bonds that it may hold."
    )
    fill_gaps: StrictBool = Field(False, description="Other bonds take the share of a bucket or country with none.")
    tactical_pct: Annotated[float, Field(ge=-100, le=100), NOT_BOOL] = Field(
        0, description="The position in the longest bucket, in per cent of the target."
    )
    money_market_min: _Money | None = Field(None, description="The least on deposit, in the base currency.")
    deposit_spread_bp: SpreadBp = Field(0, description="What the deposit earns over the curve's overnight rate.")

    @model_validator(mode="after")
    def _makes_sense(self) -> Self:
        require_one_of(self, "krone_duration", "modified_duration")
        if self.country_pct and abs((total := sum(self.country_pct.values())) - 100) > 1e-6:
            raise ValueError(f"country_pct: the shares come to {total:g}, not 100")
        return self

    def covers(self, portfolio: str) -> bool:
        return is_within(portfolio, self.portfolio)


class Benchmarks(BaseEvent):
    """A book's whole set of benchmarks."""

    type: Literal["benchmarks"]
    book: BookName = DEFAULT_BOOK
    benchmarks: list[Benchmark] = Field(max_length=MAX_BENCHMARKS)
    since: Day | None = Field(None, description="Past returns are measured against them from this day's close.")
    by: Id | None = None

    @model_validator(mode="after")
    def _are_told_apart(self) -> Self:
        for field in ("id", "portfolio"):
            names = [getattr(benchmark, field) for benchmark in self.benchmarks]
            if twice := [name for name in names if names.count(name) > 1]:
                raise ValueError(f"benchmarks: two have the {field} {shown(twice[0])}")
        return self
