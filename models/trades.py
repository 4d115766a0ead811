"""The terms of purchases and sales, and every kind of trade by its name."""

from collections.abc import Sequence
from typing import Annotated, Literal, get_args

from pydantic import BaseModel, Field, StrictBool

from kronevagt.models.derivatives import FutureTrade, FxSwapTrade, FxTrade, SwapTrade
from kronevagt.models.errors import plain
from kronevagt.models.fields import Amount, Currency, Day, Id, SignedAmount, TradePrice
from kronevagt.models.financing import (
    BalanceTrade,
    BorrowingTrade,
    DebentureTrade,
    DepositTrade,
    FacilityTrade,
    GoldLoanTrade,
    RepoTrade,
    ReverseRepoTrade,
    SecuritiesLoanTrade,
    ShipLoanTrade,
)
from kronevagt.models.terms import Trade


class Outright(Trade):
    side: Literal["buy", "sell"]
    settlement: Day | None = None
    counterparty: Id | None = None


class BondTrade(Outright):
    """In a debt security of any kind."""

    size_fields = ("nominal",)

    kind: Literal["bond"]
    instrument: Id
    nominal: Amount = Field(description="Outstanding at settlement.")
    price: TradePrice = Field(description="Clean, per 100 outstanding: 99.32 is 99.32 % of par.")


class SharesTrade(Outright):
    size_fields = ("quantity",)

    kind: Literal["shares"]
    instrument: Id
    quantity: Amount
    price: Amount = Field(le=10**9, description="Of one share.")


class GoldTrade(Outright):
    size_fields = ("ounces",)

    kind: Literal["gold"]
    ounces: Amount = Field(description="Troy, fine.")
    price: Amount = Field(le=10**9, description="Dollars an ounce.")


class CashTrade(Trade):
    size_fields = ("amount",)

    kind: Literal["cash"]
    currency: Currency
    amount: SignedAmount = Field(description="Put into the book if positive, taken out if negative.")
    income: StrictBool = Field(False, description="It was earned, or is a cost, and so counts in the return.")

    @property
    def is_flow(self) -> bool:
        return not self.income


_AnyTrade = (
    BondTrade
    | DepositTrade
    | FxTrade
    | CashTrade
    | ReverseRepoTrade
    | RepoTrade
    | SecuritiesLoanTrade
    | BorrowingTrade
    | BalanceTrade
    | FacilityTrade
    | FxSwapTrade
    | SwapTrade
    | FutureTrade
    | SharesTrade
    | GoldTrade
    | GoldLoanTrade
    | ShipLoanTrade
    | DebentureTrade
)
TradeByKind = Annotated[_AnyTrade, Field(discriminator="kind")]
TRADE_KINDS: dict[str, type[Trade]] = {
    get_args(terms.model_fields["kind"].annotation)[0]: terms for terms in get_args(_AnyTrade)
}

_NOT_CONTENT = frozenset({"type", "time", "id", "meta", "book"})
# Recorded refusals name the first difference in this order, and a replay must name the same.
_LEADING_FIELDS = {
    "bond": ("instrument", "side", "nominal", "price"),
    "deposit": ("counterparty", "currency", "amount", "rate_pct"),
}


def first_difference(first: BaseModel, second: BaseModel) -> str | None:
    """Names the first field of content in which two trades differ, with both values."""
    names = type(first).model_fields
    leading = ("kind", *Trade.model_fields, *_LEADING_FIELDS.get(getattr(first, "kind", ""), ()))
    for name in (*(name for name in leading if name in names), *names):
        was, now = getattr(first, name), getattr(second, name)
        if name in _NOT_CONTENT or was == now:
            continue
        if isinstance(was, BaseModel):
            return f"{name}.{first_difference(was, now)}"
        return f"{name} differs" if isinstance(was, list) else f"{name} is {plain(now)} where it was {plain(was)}"
    return None


def basket_difference(first: Sequence[Trade], second: Sequence[Trade]) -> str | None:
    if len(first) != len(second):
        return f"it has {len(second)} trades where it had {len(first)}"
    return next(filter(None, map(first_difference, first, second)), None)
