"""The terms of swaps and futures."""

from decimal import Decimal
from typing import Literal, Self

from pydantic import Field, model_validator

from kronevagt.models.fields import (
    Amortisation,
    Amount,
    BusinessDays,
    CalendarName,
    Currency,
    Day,
    DayCount,
    Frequency,
    Id,
    Model,
    RatePct,
    SpreadBp,
    TradePrice,
    require_after,
    require_one_of,
)
from kronevagt.models.products.terms import TermTrade, Trade


class FxSingle(Trade):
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


class FxTrade(FxSingle):
    size_fields = ("buy_amount", "sell_amount")

    kind: Literal["fx"]


class FxSwapTrade(FxSingle):
    """An exchange on `settlement`, and the opposite one on `far_settlement`."""

    size_fields = ("buy_amount", "sell_amount", "far_buy_amount", "far_sell_amount")

    kind: Literal["fx_swap"]
    far_settlement: Day
    far_buy_amount: Amount = Field(description="Of `buy_currency`, paid back.")
    far_sell_amount: Amount = Field(description="Of `sell_currency`, received back.")

    @model_validator(mode="after")
    def _far_is_later(self) -> Self:
        require_after(self, "far_settlement", "settlement")
        return self


class Leg(Model):
    currency: Currency
    notional: Amount = Field(description="On the swap's `start`.")
    rate_pct: RatePct | None = None
    index: Id | None = None
    spread_bp: SpreadBp = 0
    frequency: Frequency
    day_count: DayCount
    fixing_days: BusinessDays = 2
    amortisation: Amortisation = "bullet"

    @model_validator(mode="after")
    def _is_fixed_or_floating(self) -> Self:
        require_one_of(self, "rate_pct", "index")
        if self.index and self.amortisation == "annuity":
            raise ValueError("amortisation: an annuity needs a fixed rate_pct")
        return self


class SwapTrade(TermTrade):
    """Legs in two currencies exchange their notionals too."""

    size_fields = ()

    kind: Literal["swap"]
    counterparty: Id
    calendar: CalendarName
    receive: Leg
    pay: Leg

    @property
    def size(self) -> Decimal:
        return self.receive.notional

    def scaled(self, by: Decimal, over: Decimal) -> Self:
        legs = {"receive": self.receive, "pay": self.pay}
        return self.model_copy(
            update={name: leg.model_copy(update={"notional": leg.notional * by / over}) for name, leg in legs.items()}
        )


class FutureTrade(Trade):
    size_fields = ("contracts",)
    size_decimals = 0

    kind: Literal["future"]
    instrument: Id
    side: Literal["buy", "sell"]
    contracts: Amount = Field(decimal_places=0, le=10**9)
    price: TradePrice
    counterparty: Id | None = None
