"""What the value of a callable mortgage bond rests on, besides its terms, its curve and its price."""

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
_KEY_RATES_MAY_MISS = 0.05  # Vendors round each of them.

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
    """Of the short rate of one curve."""

    type: Literal["volatility"]
    currency: Currency
    curve: Id | None = Field(None, description="By default, the currency's.")
    volatility_pct: _Share = Field(description="A year, of the rate plus the shift.")
    shift_pct: Annotated[float, Field(ge=0, le=20), NOT_BOOL] = Field(0, description="How far below zero rates can go.")


class DebtorBand(Model):
    debt: Annotated[float, Field(ge=0.01, le=MAX_AMOUNT), NOT_BOOL]
    loan_size: Annotated[float, Field(ge=0.01, le=MAX_AMOUNT), NOT_BOOL] = Field(description="The band's average.")


class Debtors(BaseEvent):
    """The loans behind one series, by their size. An issuer lists every series, so it need not be described."""

    type: Literal["debtors"]
    instrument: Id
    bands: Annotated[list[DebtorBand], Field(min_length=1, max_length=50)]
    pool_factor_pct: Annotated[float, Field(ge=0.01, le=100), NOT_BOOL] | None = Field(
        None, description="What prepayments have left of the scheduled debt. By default it follows from the drawings."
    )


class RequiredGain(Model):
    loans_from: _Money
    required_gain_pct: Annotated[float, Field(ge=0.1, le=100), NOT_BOOL]


class PrepaymentModel(BaseEvent):
    """How borrowers prepay."""

    type: Literal["prepayment_model"]
    id: Id = "default"
    groups: Annotated[list[RequiredGain], Field(min_length=1, max_length=7)]
    steepness: Annotated[float, Field(ge=1.5, le=12), NOT_BOOL]
    fastest_rate_pct: _Share = Field(description="On one payment date.")
    slow_share_pct: _Share
    slow_speed_pct: _Share
    fixed_cost: _Money
    cost_pct: _Share
    debtor_spread_bp: Annotated[float, Field(ge=-1_000, le=1_000), NOT_BOOL] = 0

    @model_validator(mode="after")
    def _groups_cover_every_loan(self) -> Self:
        sizes = [group.loans_from for group in self.groups]
        if sizes[0] or any(low >= high for low, high in pairwise(sizes)):
            raise ValueError("groups: `loans_from` should start at 0 and rise")
        return self


class VendorFigures(BaseEvent):
    """On a rise of x percentage points the dirty price changes by -duration x + convexity x^2 / 2 per cent."""

    type: Literal["key_figures"]
    instrument: Id
    duration: _Duration
    convexity: Annotated[float, Field(ge=-100, le=100), NOT_BOOL]
    key_rates: Annotated[dict[Tenor, _Duration], Field(min_length=1, max_length=40)] | None = Field(
        None, description="Durations by tenor, which sum to `duration`."
    )
    vendor: Text | None = None

    @model_validator(mode="after")
    def _key_rates_add_up(self) -> Self:
        if self.key_rates and abs((total := math.fsum(self.key_rates.values())) - self.duration) > _KEY_RATES_MAY_MISS:
            raise ValueError(f"key_rates: they sum to {total:g}, and duration is {self.duration:g}")
        return self
