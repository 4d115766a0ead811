"""Benchmarks: the notional portfolios that real portfolios are limited by and measured against."""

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
    """One benchmark. State its target as either `krone_duration` or `modified_duration`."""

    id: Id = Field(description="The name by which limits refer to the benchmark.")
    portfolio: Portfolio = Field(
        description="The portfolio that it is for, with all below it, in any currency. A portfolio can have only one"
        " benchmark."
    )
    currency: Currency = Field(description="The currency of its bonds and deposit.")
    note: Text | None = Field(None, description="A description, for people.")
    krone_duration: _Money | None = Field(
        None, description="The target as an amount, in the base currency at the book's `base_rates`."
    )
    modified_duration: Annotated[float, Field(ge=0, le=50), NOT_BOOL] | None = Field(
        None, description="The target in years, so that the krone duration follows the portfolio's size."
    )
    years: Annotated[int, Field(strict=True, ge=1, le=30), WHOLE] = Field(
        10, description="The number of one-year maturity buckets."
    )
    country_pct: Annotated[dict[Country, _SharePct], Field(min_length=1, max_length=20)] | None = Field(
        None,
        description="Each country's share of every bucket's krone duration, adding up to 100. By default, any "
        "state's bonds may be used.",
    )
    instruments: Annotated[list[Id], Field(min_length=1, max_length=2_000)] | None = Field(
        None, description="The only bonds that it may hold."
    )
    fill_gaps: StrictBool = Field(
        False, description="Whether other bonds take the share of a bucket or country that has no bond."
    )
    tactical_pct: Annotated[float, Field(ge=-100, le=100), NOT_BOOL] = Field(
        0, description="The extra position in the longest bucket, as a percentage of the target. It may be negative."
    )
    money_market_min: _Money | None = Field(
        None, description="The smallest deposit, in the base currency. If absent, the deposit may be negative."
    )
    deposit_spread_bp: SpreadBp = Field(
        0, description="What the deposit earns above the overnight rate on the currency's curve."
    )

    @model_validator(mode="after")
    def _makes_sense(self) -> Self:
        require_one_of(self, "krone_duration", "modified_duration")
        if self.country_pct and abs((total := sum(self.country_pct.values())) - 100) > 1e-6:
            raise ValueError(f"country_pct: the shares come to {total:g}, not 100")
        return self

    def covers(self, portfolio: str) -> bool:
        return is_within(portfolio, self.portfolio)


class Benchmarks(BaseEvent):
    """All of a book's benchmarks. They replace the previous set."""

    type: Literal["benchmarks"]
    book: BookName = Field(DEFAULT_BOOK, description="The name of the book.")
    benchmarks: list[Benchmark] = Field(max_length=MAX_BENCHMARKS, description="The benchmarks.")
    since: Day | None = Field(
        None, description="Reports compare past returns with these benchmarks from this day's close."
    )
    by: Id | None = Field(None, description="Who sends the event. With access tokens, it is the token's name.")

    @model_validator(mode="after")
    def _are_told_apart(self) -> Self:
        for field in ("id", "portfolio"):
            names = [getattr(benchmark, field) for benchmark in self.benchmarks]
            if twice := [name for name in names if names.count(name) > 1]:
                raise ValueError(f"benchmarks: two have the {field} {shown(twice[0])}")
        return self
