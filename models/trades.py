"""The terms of a trade, as booked and as checked."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, StrictBool, model_validator

from kronevagt.models.errors import plain
from kronevagt.models.fields import (
    DEFAULT_BOOK,
    Amount,
    BookName,
    Currency,
    Day,
    DayCount,
    Id,
    Model,
    Portfolio,
    RatePct,
    SignedAmount,
    TradePrice,
    Version,
)


class _Terms(Model):
    book: BookName = DEFAULT_BOOK
    portfolio: Portfolio
    version: Version = 1
    trade_date: Day | None = None
    dealer: Id | None = None
    check: Id | None = Field(None, description="The check whose hold this trade takes up.")
    opening: StrictBool = Field(False, description="Load a holding with no payment.")
    meta: dict[str, Any] | None = None


class BondTrade(_Terms):
    kind: Literal["bond"]
    instrument: Id
    side: Literal["buy", "sell"]
    nominal: Amount = Field(description="Outstanding at settlement.")
    price: TradePrice = Field(description="Clean, per 100 outstanding: 99.32 is 99.32 % of par.")
    settlement: Day | None = None
    counterparty: Id | None = None


class DepositTrade(_Terms):
    kind: Literal["deposit"]
    counterparty: Id
    currency: Currency
    amount: Amount
    rate_pct: RatePct
    start: Day
    maturity: Day
    day_count: DayCount = "ACT/360"

    @model_validator(mode="after")
    def _matures_after_start(self) -> Self:
        if self.maturity <= self.start:
            raise ValueError(f"maturity: {self.maturity} is not after start {self.start}")
        return self


class FxTrade(_Terms):
    kind: Literal["fx"]
    counterparty: Id
    buy_currency: Currency
    buy_amount: Amount
    sell_currency: Currency
    sell_amount: Amount
    settlement: Day

    @model_validator(mode="after")
    def _two_currencies(self) -> Self:
        if self.buy_currency == self.sell_currency:
            raise ValueError(f"sell_currency: {self.sell_currency} is also the buy_currency")
        return self


class CashTrade(_Terms):
    kind: Literal["cash"]
    currency: Currency
    amount: SignedAmount = Field(description="Put into the book if positive, taken out if negative.")


Trade = BondTrade | DepositTrade | FxTrade | CashTrade
TradeByKind = Annotated[Trade, Field(discriminator="kind")]
TRADE_KINDS: dict[str, type[Trade]] = {"bond": BondTrade, "deposit": DepositTrade, "fx": FxTrade, "cash": CashTrade}
SIZE_FIELDS = {"bond": "nominal", "deposit": "amount", "fx": "buy_amount", "cash": "amount"}

_NOT_CONTENT = frozenset({"type", "time", "id", "meta", "book"})


def first_difference(first: Trade, second: Trade) -> str | None:
    """Names the first field of content in which two trades differ, with both values."""
    for name in ("kind", *type(first).model_fields):
        if name not in _NOT_CONTENT and getattr(first, name) != getattr(second, name):
            return f"{name} is {plain(getattr(second, name))} where it was {plain(getattr(first, name))}"
    return None
