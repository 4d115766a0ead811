"""What the trades of every kind have in common."""

from decimal import Decimal
from typing import Any, ClassVar, Self

from pydantic import Field, StrictBool, model_validator

from kronevagt.models.fields import DEFAULT_BOOK, BookName, Day, Id, Model, Portfolio, Version, require_after


class Trade(Model):
    # The fields that grow in step with the trade. The first is the size that `max_amount` speaks of.
    size_fields: ClassVar[tuple[str, ...]]
    size_decimals: ClassVar[int] = 2  # `max_amount` is rounded down to so many.

    kind: str
    book: BookName = DEFAULT_BOOK
    portfolio: Portfolio
    version: Version = 1
    trade_date: Day | None = None
    dealer: Id | None = None
    check: Id | None = Field(None, description="The check whose hold this trade takes up.")
    opening: StrictBool = Field(False, description="Load a holding with no payment.")
    meta: dict[str, Any] | None = None

    @property
    def size(self) -> Decimal:
        return abs(Decimal(getattr(self, self.size_fields[0])))

    @property
    def instruments(self) -> list[str]:
        """The ids of the instruments that the trade names."""
        return [name] if (name := self.__dict__.get("instrument")) else []

    @property
    def is_flow(self) -> bool:
        """Whether it puts something into its portfolio, or takes it out, for nothing in return."""
        return self.opening

    @property
    def subject(self) -> tuple[object, ...]:
        """Tells the trades of a basket apart, whatever their size and price."""
        names = ("kind", "portfolio", "instrument", "side", "currency", "buy_currency", "sell_currency")
        return tuple(getattr(self, name, None) for name in names)

    def scaled(self, by: Decimal, over: Decimal) -> Self:
        return self.model_copy(update={name: getattr(self, name) * by / over for name in self.size_fields})


class TermTrade(Trade):
    """One that runs from a date to a date."""

    start: Day
    maturity: Day

    @model_validator(mode="after")
    def _matures_after_start(self) -> Self:
        require_after(self, "maturity", "start")
        return self
