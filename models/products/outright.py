"""The terms of outright purchases and sales, and of cash paid in or out."""

from typing import Literal

from pydantic import Field, StrictBool

from kronevagt.models.fields import Amount, Currency, Day, Id, SignedAmount, TradePrice
from kronevagt.models.products.terms import Trade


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
