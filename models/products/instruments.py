"""The terms of instruments: debt securities, shares and futures."""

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

# These fields decide whether an instrument may be held, and do not affect its value.
STANDING_FIELDS = frozenset({"ratings", "government_backed", "solvency_weight_pct"})
MAX_MORTGAGE_YEARS = 50


class _Terms(BaseEvent):
    # An instrument may be sent again with other terms, but only within its family.
    family: ClassVar[str]
    price_field: ClassVar[Literal["clean", "per_share"]] = "clean"  # Where a `price` event states its price.

    type: Literal["instrument"]
    id: Id = Field(description="The name by which trades and prices refer to the instrument.")

    @property
    def underlying_id(self) -> str | None:
        """The bond that a derivative delivers. None for any other instrument."""
        return None

    def check_underlying(self, underlying: "InstrumentTerms") -> None:
        """Raises InvalidEvent if a derivative cannot deliver this instrument."""

    def price_implied_by(self, underlying_price: float) -> float | None:
        """Returns roughly what a derivative is worth when its underlying has this price."""
        return None

    def has_expired(self, day: int) -> bool:
        """Whether a derivative has been delivered by this day."""
        return False


class Issued(_Terms):
    issuer: Id = Field(description="The id of the party that issued it.")
    currency: Currency = Field(description="The currency of its price and payments.")
    calendar: CalendarName = Field(description="The calendar of its business days.")
    settlement_days: BusinessDays = Field(
        2, description="Business days from a trade to standard settlement; at most 60."
    )
    settlement_days_from: Annotated[dict[Day, BusinessDays], Field(max_length=20)] = Field(
        default_factory=dict,
        description='Other settlement days for trades from a date on, such as `{"2027-10-11": 1}`.',
    )
    curve: Id | None = Field(None, description="The id of the curve that discounts it; by default its currency's.")
    name: Text | None = Field(None, description="The instrument's full name.")
    ratings: Ratings | None = Field(None, description="Its own ratings, which limits use instead of the issuer's.")
    government_backed: StrictBool | None = Field(
        None, description="Whether it is government-backed; by default as its issuer is."
    )
    solvency_weight_pct: WeightPct | None = Field(
        None, description="Its risk weight in banks' solvency statements; by default its issuer's."
    )


class _Debt(Issued):
    family = "a bond"

    issue_date: Day = Field(description="The date on which it was issued.")
    maturity: Day = Field(description="The date of the last repayment.")
    outstanding: Annotated[SignedAmount, Field(ge=0)] | None = Field(
        None, description="The nominal of the whole issue, on the day when this figure was first sent."
    )

    @model_validator(mode="after")
    def _matures_after_issue(self) -> Self:
        require_after(self, "maturity", "issue_date")
        return self


class Bill(_Debt):
    """A discount security, which pays 100 at maturity and has no coupons."""

    kind: Literal["bill", "commercial_paper"]
    day_count: DayCount = Field("ACT/360", description="The day count for its yield, which is simple interest.")

    coupon_pct: ClassVar[float] = 0
    frequency: ClassVar[int] = 0
    first_coupon: ClassVar[None] = None
    last_coupon: ClassVar[None] = None
    ex_dividend_days: ClassVar[int] = 0
    amortisation: ClassVar[Amortisation] = "bullet"


class _WithCoupons(_Debt):
    day_count: DayCount = Field(description="The day count for interest.")
    first_coupon: Day | None = Field(None, description="The first coupon date, if the first period is irregular.")
    last_coupon: Day | None = Field(None, description="The last regular coupon date, if the last period is irregular.")
    ex_dividend_days: BusinessDays = Field(
        0, description="The seller keeps a coupon if settlement is within this many business days before it."
    )

    @model_validator(mode="after")
    def _dates_are_in_order(self) -> Self:
        for name, day in (("first_coupon", self.first_coupon), ("last_coupon", self.last_coupon)):
            if day and not self.issue_date < day <= self.maturity:
                raise ValueError(f"{name}: {day} is not after issue_date and on or before maturity")
        if self.first_coupon and self.last_coupon and self.last_coupon < self.first_coupon:
            raise ValueError(f"last_coupon: {self.last_coupon} is before first_coupon {self.first_coupon}")
        return self


class _FixedRate(_WithCoupons):
    coupon_pct: RatePct = Field(description="The yearly coupon rate.")
    frequency: Annotated[Literal[0, 1, 2, 3, 4, 6, 12], NOT_BOOL, WHOLE] = Field(
        description="Coupons a year; 0 for a zero-coupon bond."
    )
    amortisation: Amortisation = Field("bullet", description="How the principal is repaid.")

    @model_validator(mode="after")
    def _pays_its_coupon(self) -> Self:
        if self.frequency == 0 and (self.coupon_pct or self.amortisation != "bullet"):
            raise ValueError("frequency: 0 is only for a bullet with coupon_pct 0")
        return self


class Bond(_FixedRate):
    """A bond with a fixed coupon rate."""

    kind: Literal["bond"]


class IndexLinkedBond(_FixedRate):
    """A bond whose payments follow a price index. Its coupon, prices and nominals are in real terms."""

    kind: Literal["index_linked_bond"]
    index: Id = Field(description="The price index, as named in `fixing` events.")
    base_level: Level = Field(description="Each payment is multiplied by the index divided by this level.")
    lag_months: Annotated[int, Field(strict=True, ge=1, le=24), WHOLE] = Field(
        3, description="A day's index is the level of this many months earlier."
    )
    interpolated: StrictBool = Field(
        True, description="Whether the index is interpolated by day between two months' levels."
    )
    inflation_pct: Annotated[float, Field(ge=-20, le=100), NOT_BOOL] = Field(
        2, description="The yearly inflation that is assumed after the last known level."
    )
    deflation_floor: StrictBool = Field(False, description="Whether the principal is repaid at no less than par.")


class FloatingRateBond(_WithCoupons):
    """A bond whose coupon is a reference rate, fixed before each period, plus a spread."""

    kind: Literal["floating_rate_bond"]
    index: Id = Field(description="The reference rate, as named in `fixing` events.")
    spread_bp: SpreadBp = Field(0, description="What is added to the reference rate.")
    frequency: Frequency = Field(description="Coupons a year.")
    fixing_days: BusinessDays = Field(2, description="Business days from the fixing to the start of its period.")
    amortisation: Literal["bullet", "serial"] = Field("bullet", description="How the principal is repaid.")

    @property
    def coupon_pct(self) -> float:
        """The spread, which is the only part of the coupon known at issue."""
        return self.spread_bp / 100


class MortgageBond(_Debt):
    """A Danish fixed-rate mortgage bond, whose borrowers may prepay at par on any coupon date."""

    kind: Literal["callable_mortgage_bond"]
    coupon_pct: Annotated[float, Field(ge=-5, le=30), NOT_BOOL] = Field(description="The yearly coupon rate.")
    frequency: Annotated[Literal[1, 2, 4], NOT_BOOL, WHOLE] = Field(
        4, description="Payments a year, counted back from `maturity`."
    )
    day_count: DayCount = Field("ACT/ACT ICMA", description="The day count for interest.")
    amortisation: Amortisation = Field("annuity", description="How the principal is scheduled to be repaid.")
    interest_only_until: Day | None = Field(None, description="No instalment falls due on or before this date.")
    notice_months: Annotated[int, Field(strict=True, ge=0, le=12), WHOLE] = Field(
        2, description="How long before a payment date borrowers must give notice to prepay."
    )
    prepayment_model: Id = Field("default", description="The `id` of the `prepayment_model` event that values it.")
    valued_by: Literal["model", "vendor"] = Field(
        "model", description="Whether Kronevagt's model or a vendor's `key_figures` value it."
    )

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
    """A share or an exchange-traded fund, which is priced per share."""

    family = "a share"
    price_field = "per_share"

    kind: Literal["equity", "etf"]
    modified_duration: Annotated[float, Field(ge=0, le=100), NOT_BOOL] = Field(
        0, description="For a bond fund, its duration in years."
    )


class BondFuture(_Terms):
    """A futures contract on a government bond."""

    family = "a future"

    kind: Literal["bond_future"]
    underlying: Id = Field(description="The id of the fixed-rate bond that is cheapest to deliver.")
    conversion_factor: Annotated[float, Field(ge=0.01, le=10), NOT_BOOL] = Field(
        description="The exchange's conversion factor for that bond."
    )
    contract_size: Amount = Field(description="The nominal of one contract.")
    delivery: Day = Field(description="The delivery date.")
    name: Text | None = Field(None, description="The instrument's full name.")

    @property
    def underlying_id(self) -> str:
        return self.underlying

    def check_underlying(self, underlying: "InstrumentTerms") -> None:
        if underlying.kind != "bond":
            raise InvalidEvent(f"underlying: {underlying.id} is of the kind {underlying.kind}, not a fixed-rate bond")
        if underlying.maturity <= self.delivery:
            raise InvalidEvent(f"delivery: {self.delivery} is not before {underlying.id} matures")

    def price_implied_by(self, underlying_price: float) -> float:
        return underlying_price / self.conversion_factor

    def has_expired(self, day: int) -> bool:
        return self.delivery.toordinal() <= day


Debt = Bond | Bill | IndexLinkedBond | FloatingRateBond | MortgageBond
ListedTerms = Share | BondFuture  # These are worth their last price.
InstrumentTerms = Debt | ListedTerms
