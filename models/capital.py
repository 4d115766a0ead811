"""The inputs of the two calculators, `kronevagt cpic` and `kronevagt saccr`. Times are years from today."""

from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, StrictBool, StrictStr, model_validator

from kronevagt.models.fields import MAX_AMOUNT, NOT_BOOL, WHOLE, Id, Model, RatePct

MAX_YEARS = 100
MIN_PATHS = 1_000

Years = Annotated[float, Field(ge=0, le=MAX_YEARS), NOT_BOOL]
LaterYears = Annotated[float, Field(ge=1e-6, le=MAX_YEARS), NOT_BOOL]
Money = Annotated[float, Field(ge=-MAX_AMOUNT, le=MAX_AMOUNT), NOT_BOOL]
Size = Annotated[float, Field(ge=0, le=MAX_AMOUNT), NOT_BOOL]
PositiveSize = Annotated[float, Field(ge=1e-6, le=MAX_AMOUNT), NOT_BOOL]
SharePct = Annotated[float, Field(ge=0, le=100), NOT_BOOL]
SignedPct = Annotated[float, Field(ge=-100, le=100), NOT_BOOL]
VolatilityPct = Annotated[float, Field(ge=0, le=150), NOT_BOOL]
RateVolatilityPct = Annotated[float, Field(ge=0, le=10), NOT_BOOL]
MeanReversionPct = Annotated[float, Field(ge=0, le=300), NOT_BOOL]
HazardBp = Annotated[float, Field(ge=0, le=10_000), NOT_BOOL]
TaxHazardBp = Annotated[float, Field(ge=0, le=1e9), NOT_BOOL]
FundingBp = Annotated[float, Field(ge=-1_000, le=10_000), NOT_BOOL]
Alpha = Annotated[float, Field(gt=0, le=1_000), NOT_BOOL]
CarbonPrice = Annotated[float, Field(ge=0, le=1e6), NOT_BOOL]
EmissionsLeftPct = Annotated[float, Field(ge=0, le=1_000), NOT_BOOL]
DiscountFrom = Literal["horizon", "today"]
_MarginDays = Annotated[int, Field(strict=True, ge=1, le=250), WHOLE]
_KnotYears = Annotated[float, Field(ge=-200, le=200), NOT_BOOL]


def _rising(times: list[float]) -> list[float]:
    for earlier, later in pairwise(times):
        if later <= earlier:
            raise ValueError(f"times should rise, but {later:g} follows {earlier:g}")
    return times


def _rising_knots(knots: list[tuple[float, float]]) -> list[tuple[float, float]]:
    _rising([years for years, _ in knots])
    return knots


_KNOTS = (Field(min_length=1, max_length=400), AfterValidator(_rising_knots))


class CaseTrade(Model):
    kind: Literal["payer", "receiver", "loan_pv", "loan_outstanding"]
    notional: Money
    fixed_rate_pct: RatePct = 0
    pay_years: Annotated[list[LaterYears], Field(min_length=1, max_length=1_200), AfterValidator(_rising)]

    @model_validator(mode="after")
    def _states_its_rate(self) -> Self:
        if self.kind != "loan_outstanding" and "fixed_rate_pct" not in self.model_fields_set:
            raise ValueError("fixed_rate_pct: is missing")
        return self


class CpicCase(Model):
    trades: Annotated[list[CaseTrade], Field(max_length=1_000)]
    reference_notional: PositiveSize
    zero_pct: Annotated[list[tuple[Years, Annotated[RatePct, Field(le=100)]]], *_KNOTS]
    mean_reversion_pct: MeanReversionPct
    rate_volatility_pct: RateVolatilityPct
    carbon_price: Annotated[list[tuple[_KnotYears, CarbonPrice]], *_KNOTS]
    carbon_volatility_pct: VolatilityPct
    correlation_pct: SignedPct
    emissions_tonnes: Size
    balance_sheet: PositiveSize
    balance_sheet_growth_pct: SignedPct
    balance_sheet_volatility_pct: VolatilityPct
    phase_in_pct: Annotated[list[tuple[_KnotYears, SharePct]], *_KNOTS]
    emissions_left_pct: Annotated[list[tuple[_KnotYears, EmissionsLeftPct]], *_KNOTS]
    tax_hazard_bp: TaxHazardBp
    default_hazard_bp: HazardBp
    funding_spread_bp: FundingBp = 0
    alpha: Alpha = 1
    discount_from: DiscountFrom = "horizon"

    @model_validator(mode="after")
    def _has_a_curve(self) -> Self:
        if self.zero_pct[-1][0] == 0:
            raise ValueError("zero_pct: needs a rate for a time after 0")
        return self


class Option(Model):
    kind: Literal["call", "put"]
    underlying: Money = Field(description="The forward price or rate.")
    strike: Money
    exercise_years: LaterYears
    shift: Size = Field(0, description="Added to both, where rates can be negative.")

    @model_validator(mode="after")
    def _has_a_logarithm(self) -> Self:
        if min(self.underlying, self.strike) + self.shift < 1e-12:
            raise ValueError("shift: should lift both `underlying` and `strike` above zero")
        return self


class Derivative(Model):
    """A derivative, described by the inputs that SA-CCR needs."""

    underlying: StrictStr = Field(pattern=r"^([A-Z]{3}){1,2}$", description="A currency's rates, or a currency pair.")
    side: Literal["long", "short"] | None = Field(
        None, description="Long pays fixed, buys a pair's first currency, or has bought the option."
    )
    notional: Size
    value: Money
    start_years: Years = 0
    end_years: LaterYears
    maturity_years: LaterYears | None = Field(None, description="If the contract ends before its underlying does.")
    option: Option | None = None
    delta: Annotated[float, Field(ge=-1, le=1), NOT_BOOL] | None = Field(None, description="In place of `side`.")
    basis: Id | None = Field(None, description="Names the two indices of a basis swap.")
    volatility: StrictBool = False

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        if (self.side is None) == (self.delta is None) or (self.option and self.delta is not None):
            raise ValueError("needs either `side`, with or without `option`, or `delta`")
        if self.end_years <= self.start_years:
            raise ValueError(f"end_years: {self.end_years:g} is not after start_years {self.start_years:g}")
        if self.underlying[:3] == self.underlying[3:]:
            raise ValueError(f"underlying: {self.underlying} names one currency twice")
        if self.basis and (self.volatility or self.asset_class == "fx"):
            raise ValueError("basis: is for swaps of two rates in one currency")
        return self

    @property
    def asset_class(self) -> str:
        return "rates" if len(self.underlying) == 3 else "fx"

    @property
    def kind(self) -> str:
        return "basis" if self.basis else "volatility" if self.volatility else "plain"


class Margin(Model):
    """The margin terms of a netting set. Collateral is stated after haircuts: positive if held, negative if posted."""

    margined: StrictBool = Field(
        True, description="Whether the counterparty must post variation margin. Collateral counts either way."
    )
    variation_margin: Money = Field(
        0, description="Variation margin after haircuts: positive if held, negative if posted."
    )
    independent_collateral: Money = Field(
        0, description="Independent collateral after haircuts: positive if held, negative if posted."
    )
    threshold: Size = Field(0, description="The exposure below which no margin is called.")
    minimum_transfer: Size = Field(0, description="The minimum transfer amount.")
    remargin_days: _MarginDays = Field(1, description="Business days between margin calls.")
    margin_period_days: _MarginDays | None = Field(
        None, description="A margin period of risk that is longer than the rules' minimum."
    )
    cleared: StrictBool = Field(False, description="Whether this is a clearing member's exposure to its client.")
    illiquid: StrictBool = Field(
        False, description="Whether the collateral is illiquid, or a trade is hard to replace."
    )
    disputed: StrictBool = Field(
        False, description="Whether there were more than two long disputes in the last two quarters."
    )


class SaccrSet(Model):
    trades: Annotated[list[Derivative], Field(max_length=10_000)]
    margin: Margin | None = None
    risk_weight_pct: Annotated[float, Field(ge=0, le=1_250), NOT_BOOL] = 100
