"""The inputs that value a callable mortgage bond, besides its terms, its curve and its price."""

import math
from collections.abc import Collection, Mapping
from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from kronevagt.models.errors import some_of
from kronevagt.models.fields import MAX_AMOUNT, NOT_BOOL, BaseEvent, Currency, Id, Model, Tenor, Text

_Share = Annotated[float, Field(ge=0, le=100), NOT_BOOL]
_Money = Annotated[float, Field(ge=0, le=MAX_AMOUNT), NOT_BOOL]
_Duration = Annotated[float, Field(ge=-50, le=50), NOT_BOOL]
_KEY_RATES_MAY_MISS = 0.05  # Vendors round each key rate.

MortgageFlag = Literal[
    "illustrative_parameters", "illustrative_debtors", "unreachable_price", "far_spread", "missing_drawing",
    "tiny_volatility", "shift_too_small", "model_failed",
]  # fmt: skip
MEANINGS: dict[MortgageFlag, str] = {
    "illustrative_parameters": "Valued with the illustrative prepayment parameters, which are fitted to nothing",
    "illustrative_debtors": "Valued with an illustrative mix of loan sizes, for want of a debtor distribution",
    "unreachable_price": "Valued at a spread of zero, since no spread reaches the price",
    "far_spread": "Valued at a spread outside -100 to 300 bp, so the model is far from the price; doubt the duration",
    "missing_drawing": "Held at the scheduled nominal, since the last payment date has no drawing",
    "tiny_volatility": "Valued with a `volatility_pct` below 1, as if it had been sent as a fraction",
    "shift_too_small": "Valued with too little volatility, since rates lie near or below minus `shift_pct`",
    "model_failed": "Valued as if they could not be prepaid, since no tree fits the curve",
}


def in_words(flagged: Mapping[MortgageFlag, Collection[str]]) -> list[str]:
    return [f"{MEANINGS[flag]}: {some_of(names)}" for flag, names in flagged.items() if names]


class VolatilityQuote(BaseEvent):
    """The volatility of one curve's short rate, for valuing callable mortgage bonds."""

    type: Literal["volatility"]
    currency: Currency = Field(description="The curve's currency.")
    curve: Id | None = Field(None, description="The id of the curve; by default the currency's own.")
    volatility_pct: _Share = Field(description="The yearly lognormal volatility of the short rate plus the shift.")
    shift_pct: Annotated[float, Field(ge=0, le=20), NOT_BOOL] = Field(
        0, description="The shift, which is how far below zero rates can go."
    )


class DebtorBand(Model):
    """Loans of similar size."""

    debt: Annotated[float, Field(ge=0.01, le=MAX_AMOUNT), NOT_BOOL] = Field(description="The band's total debt.")
    loan_size: Annotated[float, Field(ge=0.01, le=MAX_AMOUNT), NOT_BOOL] = Field(
        description="The mean size of its loans."
    )


class Debtors(BaseEvent):
    """The loans behind one callable mortgage bond, by size. The instrument need not be known."""

    type: Literal["debtors"]
    instrument: Id = Field(description="The id of the bond.")
    bands: Annotated[list[DebtorBand], Field(min_length=1, max_length=50)] = Field(
        description="The loans, in bands of similar size."
    )
    pool_factor_pct: Annotated[float, Field(ge=0.01, le=100), NOT_BOOL] | None = Field(
        None, description="The share of the scheduled debt that has not been prepaid; by default from the drawings."
    )


class RequiredGain(Model):
    """One group of borrowers."""

    loans_from: _Money = Field(description="The smallest loan in the group.")
    required_gain_pct: Annotated[float, Field(ge=0.1, le=100), NOT_BOOL] = Field(
        description="The gain after costs at which half of the group wants to prepay."
    )


class PrepaymentModel(BaseEvent):
    """The parameters of how borrowers prepay callable mortgage bonds."""

    type: Literal["prepayment_model"]
    id: Id = Field("default", description="The name by which bonds refer to these parameters.")
    groups: Annotated[list[RequiredGain], Field(min_length=1, max_length=7)] = Field(
        description="The borrowers, in groups by loan size."
    )
    steepness: Annotated[float, Field(ge=1.5, le=12), NOT_BOOL] = Field(
        description="How alike a group's borrowers are in the gain that they require."
    )
    fastest_rate_pct: _Share = Field(description="The share that willing, alert borrowers prepay on one payment date.")
    slow_share_pct: _Share = Field(description="The slow borrowers' share of a series in which nobody has prepaid.")
    slow_speed_pct: _Share = Field(description="The slow borrowers' speed, relative to the alert borrowers'.")
    fixed_cost: _Money = Field(description="The cost of prepaying one loan, in the bond's currency.")
    cost_pct: _Share = Field(description="The further cost of prepaying, as a percentage of the debt.")
    debtor_spread_bp: Annotated[float, Field(ge=-1_000, le=1_000), NOT_BOOL] = Field(
        0, description="What borrowers pay above the curve."
    )

    @model_validator(mode="after")
    def _groups_cover_every_loan(self) -> Self:
        sizes = [group.loans_from for group in self.groups]
        if sizes[0] or any(low >= high for low, high in pairwise(sizes)):
            raise ValueError("groups: `loans_from` should start at 0 and rise")
        return self


class VendorFigures(BaseEvent):
    """A vendor's option-adjusted figures for a callable mortgage bond."""

    type: Literal["key_figures"]
    instrument: Id = Field(description="The id of the bond.")
    duration: _Duration = Field(
        description="The percentage by which the dirty price falls, to first order, if rates rise by one point."
    )
    convexity: Annotated[float, Field(ge=-100, le=100), NOT_BOOL] = Field(
        description="A move of x percentage points adds `convexity` times x squared / 2 per cent to the price."
    )
    key_rates: Annotated[dict[Tenor, _Duration], Field(min_length=1, max_length=40)] | None = Field(
        None,
        description="Durations by tenor, which must add up to `duration` within 0.05. By default, the duration is "
        "split as that of the scheduled payments is.",
    )
    vendor: Text | None = Field(None, description="The vendor's name.")

    @model_validator(mode="after")
    def _key_rates_add_up(self) -> Self:
        if self.key_rates and abs((total := math.fsum(self.key_rates.values())) - self.duration) > _KEY_RATES_MAY_MISS:
            raise ValueError(f"key_rates: they sum to {total:g}, and duration is {self.duration:g}")
        return self
