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
    counterparty: Id = Field(description="The id of the party that it was dealt with.")
    buy_currency: Currency = Field(description="The currency that the book receives.")
    buy_amount: Amount = Field(description="The amount that the book receives.")
    sell_currency: Currency = Field(description="The currency that the book pays.")
    sell_amount: Amount = Field(description="The amount that the book pays.")
    settlement: Day = Field(description="The date of the exchange.")

    @model_validator(mode="after")
    def _two_currencies(self) -> Self:
        if self.buy_currency == self.sell_currency:
            raise ValueError(f"sell_currency: {self.sell_currency} is also the buy_currency")
        return self


class FxTrade(FxSingle):
    """A spot or forward exchange of two currencies."""

    size_fields = ("buy_amount", "sell_amount")

    kind: Literal["fx"]

    def days(self, trade_day: int) -> tuple[int, int | None]:
        """A forward's term is the time until it settles."""
        return trade_day, self.settlement.toordinal()


class FxSwapTrade(FxSingle):
    """An exchange of two currencies on `settlement`, and the opposite exchange on `far_settlement`."""

    size_fields = ("buy_amount", "sell_amount", "far_buy_amount", "far_sell_amount")

    kind: Literal["fx_swap"]
    far_settlement: Day = Field(description="The date of the second exchange.")
    far_buy_amount: Amount = Field(description="The amount of `buy_currency` that the book pays back.")
    far_sell_amount: Amount = Field(description="The amount of `sell_currency` that the book receives back.")

    def days(self, trade_day: int) -> tuple[int, int | None]:
        return self.settlement.toordinal(), self.far_settlement.toordinal()

    @model_validator(mode="after")
    def _far_is_later(self) -> Self:
        require_after(self, "far_settlement", "settlement")
        return self


class Leg(Model):
    """One leg of a swap. It has either a fixed `rate_pct` or a floating `index`."""

    currency: Currency = Field(description="The currency of the leg.")
    notional: Amount = Field(description="The notional on the swap's `start`.")
    rate_pct: RatePct | None = Field(None, description="The yearly fixed rate.")
    index: Id | None = Field(None, description="The reference rate, as named in `fixing` events.")
    spread_bp: SpreadBp = Field(0, description="What is added to the reference rate.")
    frequency: Frequency = Field(description="Payments a year.")
    day_count: DayCount = Field(description="The day count for interest.")
    fixing_days: BusinessDays = Field(2, description="Business days from the fixing to the start of its period.")
    amortisation: Amortisation = Field("bullet", description="How the notional falls over time.")

    @model_validator(mode="after")
    def _is_fixed_or_floating(self) -> Self:
        require_one_of(self, "rate_pct", "index")
        if self.index and self.amortisation == "annuity":
            raise ValueError("amortisation: an annuity needs a fixed rate_pct")
        return self


class SwapTrade(TermTrade):
    """An interest-rate swap, or a cross-currency swap, which also exchanges its notionals."""

    size_fields = ()

    kind: Literal["swap"]
    counterparty: Id = Field(description="The id of the party that it was dealt with.")
    calendar: CalendarName = Field(description="The calendar of its business days.")
    receive: Leg = Field(description="The leg that the book receives.")
    pay: Leg = Field(description="The leg that the book pays.")

    @property
    def indices(self) -> list[str]:
        return [leg.index for leg in (self.receive, self.pay) if leg.index]

    @property
    def size(self) -> Decimal:
        return self.receive.notional

    def scaled(self, by: Decimal, over: Decimal) -> Self:
        legs = {"receive": self.receive, "pay": self.pay}
        return self.model_copy(
            update={name: leg.model_copy(update={"notional": leg.notional * by / over}) for name, leg in legs.items()}
        )


class FutureTrade(Trade):
    """A purchase or sale of bond futures."""

    size_fields = ("contracts",)
    size_decimals = 0

    kind: Literal["future"]
    instrument: Id = Field(description="The id of the future.")
    side: Literal["buy", "sell"] = Field(description="Whether the book buys or sells.")
    contracts: Amount = Field(decimal_places=0, le=10**9, description="The number of contracts.")
    price: TradePrice = Field(description="The futures price, per 100.")
    counterparty: Id | None = Field(None, description="The id of the party that it was dealt with.")
