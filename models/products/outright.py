"""The terms of outright purchases and sales, and of cash paid in or out."""

from typing import Literal

from pydantic import Field, StrictBool

from kronevagt.models.fields import Amount, Currency, Day, Id, SignedAmount, TradePrice
from kronevagt.models.products.terms import Trade


class Outright(Trade):
    side: Literal["buy", "sell"] = Field(description="Whether the book buys or sells.")
    settlement: Day | None = Field(
        None,
        description="The settlement date. By default it is the instrument's standard settlement, or two weekdays "
        "after the trade date for gold.",
    )
    counterparty: Id | None = Field(None, description="The id of the party that it was dealt with.")


class BondTrade(Outright):
    """A purchase or sale of a debt security of any kind."""

    size_fields = ("nominal",)

    kind: Literal["bond"]
    instrument: Id = Field(description="The id of the security.")
    nominal: Amount = Field(description="The nominal that is outstanding at settlement.")
    price: TradePrice = Field(description="The clean price per 100 outstanding: 99.32 is 99.32 % of par.")


class SharesTrade(Outright):
    """A purchase or sale of shares in a company or an exchange-traded fund."""

    size_fields = ("quantity",)

    kind: Literal["shares"]
    instrument: Id = Field(description="The id of the equity or fund.")
    quantity: Amount = Field(description="The number of shares.")
    price: Amount = Field(le=10**9, description="The price of one share.")


class GoldTrade(Outright):
    """A purchase or sale of gold."""

    size_fields = ("ounces",)

    kind: Literal["gold"]
    ounces: Amount = Field(description="The weight in fine troy ounces.")
    price: Amount = Field(le=10**9, description="The price in US dollars an ounce.")


class CashTrade(Trade):
    """Money that is put into the book or taken out of it."""

    size_fields = ("amount",)

    kind: Literal["cash"]
    currency: Currency = Field(description="The currency of the money.")
    amount: SignedAmount = Field(description="Positive if money is put into the book, and negative if it is taken out.")
    income: StrictBool = Field(
        False, description="True if the money is earned or is a cost, so that it counts in the return."
    )

    @property
    def is_flow(self) -> bool:
        return not self.income
