"""The parameters of Value-at-Risk, stress tests, principal components and backtests."""

import re
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, StrictStr, model_validator

from kronevagt.models.fields import NOT_BOOL, WHOLE, Currency, Day, FxRate, Id, Model, Portfolio, Tenor

TRADING_DAYS_A_YEAR = 250
MAX_BACKTEST_PATHS = 5_000_000

Method = Literal["analytical", "historical", "monte_carlo"]
Period = Literal["daily", "monthly"]


def _series(name: str) -> str:
    if not re.fullmatch(r"gold|fx/[A-Z]{3}|(curve|price)/\S.{0,127}", name):
        raise ValueError("should be a series such as curve/DKK, fx/SEK, gold or price/FUND-1")
    return name


SeriesName = Annotated[StrictStr, AfterValidator(_series)]
_Count = Annotated[int, Field(strict=True), WHOLE]
_Confidence = Annotated[float, Field(ge=50, lt=100), NOT_BOOL]
_Exposure = Annotated[float, Field(ge=-1e18, le=1e18), NOT_BOOL]
_Bp = Annotated[float, Field(ge=-5_000, le=10_000), NOT_BOOL]
_Pct = Annotated[float, Field(ge=-100, le=10_000), NOT_BOOL]


class HistoryRules(Model):
    """The market history that a job uses, and how its gaps and bad quotes are treated."""

    since: Day | None = Field(None, description="The first day of history to use.")
    until: Day | None = Field(None, description="The last day of history to use.")
    lookback_days: Annotated[_Count, Field(ge=1, le=110_000)] | None = Field(
        None, description="Use only so many calendar days of history."
    )
    max_gap_days: Annotated[_Count, Field(ge=1, le=366)] = Field(
        10, description="A change over more calendar days than this is left out."
    )
    min_changes: Annotated[_Count, Field(ge=2, le=100_000)] = Field(
        30, description="A series with fewer changes than this is left out."
    )
    suspect_ticks: Literal["drop", "keep"] = Field(
        "drop", description="What to do with a quote that jumps and comes straight back."
    )
    proxies: Annotated[dict[SeriesName, SeriesName], Field(max_length=5_000)] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _can_be_followed(self) -> Self:
        if self.since and self.until and self.until <= self.since:
            raise ValueError(f"until: {self.until} is not after since, {self.since}")
        for name, proxy in self.proxies.items():
            if name.startswith("curve/") != proxy.startswith("curve/"):
                raise ValueError(f"proxies: {proxy} cannot stand for {name}, since only one of them is a curve")
            if proxy in self.proxies:
                raise ValueError(f"proxies: {proxy} stands for {name}, so it cannot have a proxy itself")
        return self


class Estimate(HistoryRules):
    """The method and parameters that estimate the distribution of gains and losses."""

    method: Method = Field("analytical", description="How the distribution is found.")
    confidence_pct: _Confidence = Field(95, description="The chance that the loss is within VaR.")
    decay: Annotated[float, Field(ge=0.5, le=1), NOT_BOOL] = Field(
        0.97, description="The weight of each change, relative to the next one."
    )
    window: Annotated[_Count, Field(ge=2, le=2_500)] = Field(
        160, description="The number of changes that covariances are estimated from."
    )
    paths: Annotated[_Count, Field(ge=100, le=100_000)] = Field(
        10_000, description="The number of Monte Carlo scenarios."
    )
    seed: Annotated[_Count, Field(ge=0, lt=2**32)] = Field(1, description="The random seed for Monte Carlo.")


class Variation(Model):
    """Varies the net exposure to `currency` from `low` to `high`, in the base currency, paying for it in `against`."""

    currency: Currency
    against: Currency = "EUR"
    low: _Exposure | None = None
    high: _Exposure | None = None
    steps: Annotated[_Count, Field(ge=1, le=200)] = 20

    @model_validator(mode="after")
    def _varies(self) -> Self:
        if self.currency == self.against:
            raise ValueError(f"against: should be another currency than {self.currency}")
        if self.low is not None and self.high is not None and self.high <= self.low:
            raise ValueError("high: should be above low")
        return self


class VarParameters(Estimate):
    horizon_days: Annotated[float, Field(gt=0, le=25_000), NOT_BOOL] = Field(
        TRADING_DAYS_A_YEAR, description="The horizon in trading days, with 250 to a year."
    )
    changes: Period = Field("daily", description="The period of each change.")
    peg_currency: Currency = Field("EUR", description="Figures are also given without the risk against this currency.")
    hedges: list[Portfolio] | None = Field(
        None, max_length=100, description="A portfolio that holds hedges. By default they are the forwards."
    )
    vary: Variation | None = None


class BacktestParameters(Estimate):
    confidence_pct: _Confidence = Field(99, description="The chance that the loss is within VaR.")
    days: Annotated[_Count, Field(ge=2, le=100_000)] = Field(
        TRADING_DAYS_A_YEAR, description="How many of the latest days to test."
    )

    @model_validator(mode="after")
    def _ends_in_time(self) -> Self:
        if self.method == "monte_carlo" and self.days * self.paths > MAX_BACKTEST_PATHS:
            raise ValueError(f"days x paths should be at most {MAX_BACKTEST_PATHS:,}")
        return self


class Scenario(Model):
    """A stress scenario. In each table, the key `all` applies to everything that no other key names."""

    id: Id
    shift_bp: dict[Id, _Bp] = Field(default_factory=dict, description="By curve or currency.")
    twist_bp: dict[Id, Annotated[dict[Tenor, _Bp], Field(min_length=1)]] = Field(default_factory=dict)
    spread_bp: dict[Id, _Bp] = Field(default_factory=dict, description="By the issuer's country or kind.")
    fx_pct: dict[Currency | Literal["all"], _Pct] = Field(default_factory=dict)
    gold_pct: _Pct = 0
    equity_pct: dict[Id, _Pct] = Field(default_factory=dict)
    erm2: Literal["full_band", "strong_edge", "weak_edge"] | None = None


class StressParameters(HistoryRules):
    period_days: Annotated[_Count, Field(ge=1, le=3_660)] = Field(
        365, description="Calendar days in each period searched."
    )
    peg_currency: Currency = Field("EUR", description="Figures are also given without the risk against this currency.")
    central_rate: FxRate | None = Field(None, description="The ERM II central rate; by default 7.46038 for the krone.")
    band_pct: Annotated[float, Field(gt=0, lt=100), NOT_BOOL] = Field(
        2.25, description="The band's width on each side of the central rate."
    )
    scenarios: Annotated[list[Scenario], Field(max_length=200)] | None = None

    @model_validator(mode="after")
    def _scenarios_differ(self) -> Self:
        names = [scenario.id for scenario in self.scenarios or ()]
        if twice := [name for name in names if names.count(name) > 1]:
            raise ValueError(f"scenarios: two have the id {twice[0]!r}")
        return self


class PcaParameters(HistoryRules):
    curves: list[Id] | None = Field(None, min_length=1, max_length=100, description="Only this curve.")
    changes: Period = Field("daily", description="The period of each change.")
    components: Annotated[_Count, Field(ge=1, le=400)] = Field(3, description="The number of components to give.")
