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
    id: Id


class Cancel(BaseEvent):
    type: Literal["cancel"]
    book: BookName = DEFAULT_BOOK
    id: Id
    version: Version
    replaced_by: Id | None = Field(None, description="The trade that takes its place under another id.")

    @model_validator(mode="after")
    def _is_replaced_by_another(self) -> Self:
        if self.replaced_by == self.id:
            raise ValueError("replaced_by: is the trade's own id; to amend it, send it with a higher version")
        return self


class Check(BaseEvent):
    type: Literal["check"]
    book: BookName = DEFAULT_BOOK
    id: Id
    trade: TradeByKind | None = None
    trades: Annotated[list[TradeByKind], Field(min_length=1, max_length=MAX_BASKET)] | None = Field(
        None, description="A basket, checked as one."
    )
    reserve: StrictBool = False
    report: Annotated[list[JobMeasureName], Field(max_length=10)] = Field(
        default_factory=list, description="Figures to give the trade's effect on, limited or not."
    )
    override: Id | None = Field(None, description="An approved request to override a refusal of the same trade.")

    @model_validator(mode="after")
    def _one_book(self) -> Self:
        if self.trade is None and self.trades is None:
            raise ValueError("trade: is missing")
        require_one_of(self, "trade", "trades")
        for trade in self.basket:
            if trade.book != self.book and "book" in trade.model_fields_set:
                raise ValueError(f"trade.book: {trade.book!r} is not the check's book, {self.book!r}")
        return self

    @property
    def basket(self) -> list[Trade]:
        return [self.trade] if self.trade else list(self.trades or ())


class Release(BaseEvent):
    type: Literal["release"]
    book: BookName = DEFAULT_BOOK
    check: Id
