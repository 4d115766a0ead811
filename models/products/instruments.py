"""The terms of what is quoted and traded by name."""

from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, StrictBool, model_validator

from kronevagt.models.errors import InvalidEvent
from kronevagt.models.fields import (
    NOT_BOOL,
    WHOLE,
    Amortisation,
    Amount,
    BaseEvent,
    BusinessDays,
    CalendarName,
    Currency,
    Day,
    DayCount,
    Frequency,
    Id,
    Level,
    RatePct,
    Ratings,
    SignedAmount,
    SpreadBp,
    Text,
    WeightPct,
    require_after,
)

# These say who may hold an instrument, and nothing about its value.
STANDING_FIELDS = frozenset({"ratings", "government_backed", "solvency_weight_pct"})
MAX_MORTGAGE_YEARS = 50


class _Terms(BaseEvent):
    # An instrument may be sent again with other terms, but only within its family.
    family: ClassVar[str]
    price_field: ClassVar[Literal["clean", "per_share"]] = "clean"  # Where a `price` event states its price.

    type: Literal["instrument"]
    id: Id

    @property
    def underlying_id(self) -> str | None:
        """The bond that a derivative delivers. None for any other instrument."""
        return None

    def check_underlying(self, underlying: "InstrumentTerms") -> None:
        """Raises InvalidEvent if a derivative cannot deliver this instrument."""

    def has_expired(self, day: int) -> bool:
        """Whether a derivative has been delivered by this day."""
        return False


class Issued(_Terms):
    issuer: Id
    currency: Currency
    calendar: CalendarName
    settlement_days: BusinessDays = 2
    settlement_days_from: Annotated[dict[Day, BusinessDays], Field(max_length=20)] = Field(
        default_factory=dict, description="Another lag for trades from each of these dates on."
    )
    curve: Id | None = None
    name: Text | None = None
    ratings: Ratings | None = Field(None, description="In place of the issuer's.")
    government_backed: StrictBool | None = None
    solvency_weight_pct: WeightPct | None = None


class _Debt(Issued):
    family = "a bond"

    issue_date: Day
    maturity: Day
    outstanding: Annotated[SignedAmount, Field(ge=0)] | None = None

    @model_validator(mode="after")
    def _matures_after_issue(self) -> Self:
        require_after(self, "maturity", "issue_date")
        return self


class Bill(_Debt):
    """Pays 100 at maturity and nothing else."""

    kind: Literal["bill", "commercial_paper"]
    day_count: DayCount = "ACT/360"

    coupon_pct: ClassVar[float] = 0
    frequency: ClassVar[int] = 0
    first_coupon: ClassVar[None] = None
    last_coupon: ClassVar[None] = None
    ex_dividend_days: ClassVar[int] = 0
    amortisation: ClassVar[Amortisation] = "bullet"


class _WithCoupons(_Debt):
    day_count: DayCount
    first_coupon: Day | None = None
    last_coupon: Day | None = Field(None, description="The last regular coupon date, before an odd last period.")
    ex_dividend_days: BusinessDays = 0

    @model_validator(mode="after")
    def _dates_are_in_order(self) -> Self:
        for name, day in (("first_coupon", self.first_coupon), ("last_coupon", self.last_coupon)):
            if day and not self.issue_date < day <= self.maturity:
                raise ValueError(f"{name}: {day} is not after issue_date and on or before maturity")
        if self.first_coupon and self.last_coupon and self.last_coupon < self.first_coupon:
            raise ValueError(f"last_coupon: {self.last_coupon} is before first_coupon {self.first_coupon}")
        return self


class _FixedRate(_WithCoupons):
    coupon_pct: RatePct
    frequency: Annotated[Literal[0, 1, 2, 3, 4, 6, 12], NOT_BOOL, WHOLE] = Field(description="Coupons a year.")
    amortisation: Amortisation = "bullet"

    @model_validator(mode="after")
    def _pays_its_coupon(self) -> Self:
        if self.frequency == 0 and (self.coupon_pct or self.amortisation != "bullet"):
            raise ValueError("frequency: 0 is only for a bullet with coupon_pct 0")
        return self


class Bond(_FixedRate):
    kind: Literal["bond"]


class IndexLinkedBond(_FixedRate):
    """Its coupon, prices and nominals are real: each payment is multiplied by the index over `base_level`."""

    kind: Literal["index_linked_bond"]
    index: Id
    base_level: Level
    lag_months: Annotated[int, Field(strict=True, ge=1, le=24), WHOLE] = 3
    interpolated: StrictBool = Field(True, description="By day, between two months' levels.")
    inflation_pct: Annotated[float, Field(ge=-20, le=100), NOT_BOOL] = Field(2, description="After the last level.")
    deflation_floor: StrictBool = Field(False, description="Repayments are never indexed below par.")


class FloatingRateBond(_WithCoupons):
    """Each coupon is the index as fixed before its period, plus the spread."""

    kind: Literal["floating_rate_bond"]
    index: Id
    spread_bp: SpreadBp = 0
    frequency: Frequency
    fixing_days: BusinessDays = 2
    amortisation: Literal["bullet", "serial"] = "bullet"

    @property
    def coupon_pct(self) -> float:
        """The part that is known from the start."""
        return self.spread_bp / 100


class MortgageBond(_Debt):
    """A Danish fixed-rate mortgage bond, whose borrowers may prepay at par on any coupon date."""

    kind: Literal["callable_mortgage_bond"]
    coupon_pct: Annotated[float, Field(ge=-5, le=30), NOT_BOOL]
    frequency: Annotated[Literal[1, 2, 4], NOT_BOOL, WHOLE] = Field(4, description="Coupons a year.")
    day_count: DayCount = "ACT/ACT ICMA"
    amortisation: Amortisation = "annuity"
    interest_only_until: Day | None = Field(None, description="No instalment falls due on or before it.")
    notice_months: Annotated[int, Field(strict=True, ge=0, le=12), WHOLE] = 2
    prepayment_model: Id = "default"
    valued_by: Literal["model", "vendor"] = "model"

    first_coupon: ClassVar[None] = None
    last_coupon: ClassVar[None] = None
    ex_dividend_days: ClassVar[int] = 0

    @model_validator(mode="after")
    def _fits_a_tree(self) -> Self:
        if self.maturity.year - self.issue_date.year > MAX_MORTGAGE_YEARS:
            raise ValueError(f"maturity: {self.maturity} is more than {MAX_MORTGAGE_YEARS} years after issue_date")
        if (until := self.interest_only_until) and not self.issue_date < until <= self.maturity:
            raise ValueError(f"interest_only_until: {until} is not after issue_date and on or before maturity")
        return self


class Share(Issued):
    family = "a share"
    price_field = "per_share"

    kind: Literal["equity", "etf"]
    modified_duration: Annotated[float, Field(ge=0, le=100), NOT_BOOL] = Field(0, description="Of a bond fund.")


class BondFuture(_Terms):
    family = "a future"

    kind: Literal["bond_future"]
    underlying: Id = Field(description="The bond that is cheapest to deliver.")
    conversion_factor: Annotated[float, Field(ge=0.01, le=10), NOT_BOOL]
    contract_size: Amount = Field(description="Nominal.")
    delivery: Day
    name: Text | None = None

    @property
    def underlying_id(self) -> str:
        return self.underlying

    def check_underlying(self, underlying: "InstrumentTerms") -> None:
        if underlying.kind != "bond":
            raise InvalidEvent(f"underlying: {underlying.id} is of the kind {underlying.kind}, not a fixed-rate bond")
        if underlying.maturity <= self.delivery:
            raise InvalidEvent(f"delivery: {self.delivery} is not before {underlying.id} matures")

    def has_expired(self, day: int) -> bool:
        return self.delivery.toordinal() <= day


Debt = Bond | Bill | IndexLinkedBond | FloatingRateBond | MortgageBond
ListedTerms = Share | BondFuture  # These are worth their last price.
InstrumentTerms = Debt | ListedTerms
