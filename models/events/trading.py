"""The events of dealing: trades, cancellations, pre-trade checks and releases."""

from typing import Annotated, Literal, Self

from pydantic import Field, StrictBool, model_validator

from kronevagt.models.fields import (
    DEFAULT_BOOK,
    BaseEvent,
    BookName,
    Id,
    Version,
    require_one_of,
)
from kronevagt.models.limits.measures import JobMeasureName
from kronevagt.models.products.catalogue import TradeByKind
from kronevagt.models.products.terms import Trade

MAX_BASKET = 20


class TradeEvent(BaseEvent, Trade):
    type: Literal["trade"]
    id: Id = Field(description="The trade's id, which is unique within its book.")


class Cancel(BaseEvent):
    """Cancels a trade."""

    type: Literal["cancel"]
    book: BookName = Field(DEFAULT_BOOK, description="The name of the book.")
    id: Id = Field(description="The id of the trade.")
    version: Version = Field(description="A number that is higher than the trade's version.")
    replaced_by: Id | None = Field(
        None, description="The id of the trade that replaces it, if a correction has an id of its own."
    )

    @model_validator(mode="after")
    def _is_replaced_by_another(self) -> Self:
        if self.replaced_by == self.id:
            raise ValueError("replaced_by: is the trade's own id; to amend it, send it with a higher version")
        return self


class Check(BaseEvent):
    """Asks whether a trade, or a basket of trades, would fit the book's limits."""

    type: Literal["check"]
    book: BookName = Field(DEFAULT_BOOK, description="The name of the book.")
    id: Id = Field(description="The check's id, which is unique within its book.")
    trade: TradeByKind | None = Field(
        None, description="The trade, without `type`, `time` and `id`. Its `trade_date` defaults to the valuation date."
    )
    trades: Annotated[list[TradeByKind], Field(min_length=1, max_length=MAX_BASKET)] | None = Field(
        None, description="Up to 20 trades that are checked as one, instead of `trade`."
    )
    reserve: StrictBool = Field(
        False, description="Whether to reserve the trade's use of the limits if the check passes."
    )
    report: Annotated[list[JobMeasureName], Field(max_length=10)] = Field(
        default_factory=list,
        description="Figures on which to report the trade's effect, whether or not they have a limit.",
    )
    override: Id | None = Field(
        None, description="The id of an approved request to override a rejection of the same trade."
    )

    @model_validator(mode="after")
    def _one_book(self) -> Self:
        if self.trade is None and self.trades is None:
            raise ValueError("trade: is missing; a check needs the `trade` to check, or a basket of `trades`")
        require_one_of(self, "trade", "trades")
        for trade in self.basket:
            if trade.book != self.book and "book" in trade.model_fields_set:
                raise ValueError(f"trade.book: {trade.book!r} is not the check's book, {self.book!r}")
        return self

    @property
    def basket(self) -> list[Trade]:
        return [self.trade] if self.trade else list(self.trades or ())


class Release(BaseEvent):
    """Ends the reservation of a check whose trade will not be made."""

    type: Literal["release"]
    book: BookName = Field(DEFAULT_BOOK, description="The name of the book.")
    check: Id = Field(description="The id of the check.")
