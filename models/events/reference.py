"""Reference data that all books share: parties, drawings and currency baskets."""

from typing import Annotated, Literal, Self

from pydantic import Field, StrictBool, model_validator

from kronevagt.models.fields import (
    NOT_BOOL,
    BaseEvent,
    Country,
    Currency,
    Day,
    FxRate,
    Id,
    PartyKind,
    Ratings,
    SignedAmount,
    Text,
    WeightPct,
)


class Party(BaseEvent):
    type: Literal["party"]
    id: Id
    kind: PartyKind
    country: Country
    name: Text | None = None
    parent: Id | None = None
    ratings: Ratings | None = None
    equity: SignedAmount | None = Field(None, description="In the base currency of the books whose limits use it.")
    government_backed: StrictBool | None = Field(None, description="By default, states, central banks, supranationals.")
    solvency_weight_pct: WeightPct | None = None


class Drawing(BaseEvent):
    """What is repaid of a bond on one coupon date, in place of what its terms say."""

    type: Literal["drawing"]
    instrument: Id
    date: Day
    drawn_pct: Annotated[float, Field(ge=0, le=100), NOT_BOOL] = Field(description="Of what is outstanding before it.")


class Basket(BaseEvent):
    """What one unit of a basket currency, such as the SDR, is made of from a date on."""

    type: Literal["basket"]
    currency: Currency = "XDR"
    effective: Day
    amounts: dict[Currency, FxRate] = Field(min_length=1, max_length=20)

    @model_validator(mode="after")
    def _is_made_of_currencies(self) -> Self:
        if self.currency[0] != "X":
            raise ValueError(f"currency: {self.currency} is no basket; their codes start with X, as XDR does")
        if inner := [name for name in self.amounts if name[0] == "X"]:
            raise ValueError(f"amounts: {inner[0]} is not a national currency")
        return self
