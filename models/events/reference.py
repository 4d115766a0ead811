"""Reference data that all books share: parties, drawings and currency baskets."""

from typing import Annotated, Literal, Self

from pydantic import Field, StrictBool, model_validator

from kronevagt.models.fields import (
    NOT_BOOL,
    BaseEvent,
    CalendarName,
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
    """An issuer, a counterparty or a custodian."""

    type: Literal["party"]
    id: Id = Field(description="The name by which trades, instruments and limits refer to the party.")
    kind: PartyKind = Field(description="What kind of institution the party is.")
    country: Country = Field(description="Two capital letters, such as `DE`.")
    name: Text | None = Field(None, description="The party's full name.")
    parent: Id | None = Field(
        None,
        description="The id of the parent, which needs no event of its own. The topmost parent names the group. A "
        "loop of parents is refused.",
    )
    ratings: Ratings | None = Field(
        None,
        description="Ratings by agency: `moodys`, `sp`, `fitch`, `fitch_individual` and `fitch_support`, in any "
        "letter case and punctuation. Other agencies, and the ratings `NR`, `WR` and `WD`, are left out."
        " A rating that is not on its agency's scale fails every minimum.",
    )
    equity: SignedAmount | None = Field(
        None, description="The party's equity, in the base currency of the books whose limits use it."
    )
    government_backed: StrictBool | None = Field(
        None, description="By default true for a sovereign, a central bank and a supranational."
    )
    solvency_weight_pct: WeightPct | None = Field(
        None, description="The risk weight of the party's bonds in banks' solvency statements."
    )


class Drawing(BaseEvent):
    """What is repaid of a bond on one coupon date. It replaces the scheduled instalment."""

    type: Literal["drawing"]
    instrument: Id = Field(description="The id of the bond.")
    date: Day = Field(description="The coupon date.")
    drawn_pct: Annotated[float, Field(ge=0, le=100), NOT_BOOL] = Field(
        description="The percentage that is repaid, of what is outstanding before that date."
    )


class Basket(BaseEvent):
    """The composition of a basket currency, such as the SDR."""

    type: Literal["basket"]
    currency: Currency = Field("XDR", description="The basket's currency code, which starts with X.")
    effective: Day = Field(description="The date from which this composition applies.")
    amounts: dict[Currency, FxRate] = Field(
        min_length=1, max_length=20, description="The amount of each currency in one unit of the basket."
    )

    @model_validator(mode="after")
    def _is_made_of_currencies(self) -> Self:
        if self.currency[0] != "X":
            raise ValueError(f"currency: {self.currency} is no basket; their codes start with X, as XDR does")
        if inner := [name for name in self.amounts if name[0] == "X"]:
            raise ValueError(f"amounts: {inner[0]} is not a national currency")
        return self


class Holiday(BaseEvent):
    """Closes a market on a weekday, or opens it on a day that its calendar has as a holiday."""

    type: Literal["holiday"]
    calendar: CalendarName = Field(description="The calendar to change.")
    date: Day = Field(description="The day. It must be a weekday, since weekends are always closed.")
    closed: StrictBool = Field(True, description="`true` adds a holiday, and `false` removes one.")
    name: Text | None = Field(None, description="What the holiday is called, for people to read.")

    @model_validator(mode="after")
    def _is_a_weekday(self) -> Self:
        if self.date.weekday() > 4:
            raise ValueError(f"date: {self.date} is a {self.date:%A}, and weekends are always closed")
        return self
