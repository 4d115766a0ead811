"""What the trades of every kind have in common."""

from decimal import Decimal
from typing import Any, ClassVar, Self

from pydantic import Field, StrictBool, model_validator

from kronevagt.models.fields import DEFAULT_BOOK, BookName, Day, Id, Model, Portfolio, Version, require_after


class Trade(Model):
    # The fields that scale with the trade. The first is the size that `max_amount` refers to.
    size_fields: ClassVar[tuple[str, ...]]
    size_decimals: ClassVar[int] = 2  # `max_amount` is rounded down to this many decimals.

    kind: str
    book: BookName = Field(DEFAULT_BOOK, description="The name of the book.")
    portfolio: Portfolio = Field(description="A path such as `foreign/EUR`.")
    version: Version = Field(1, description="Send a higher version to amend the trade.")
    trade_date: Day | None = Field(None, description="The day of the deal; by default the day of the event's `time`.")
    dealer: Id | None = Field(
        None, description="Who made the deal. That person cannot approve its breaches or overrides."
    )
    check: Id | None = Field(
        None, description="The id of the trade's check. Booking the trade ends that check's reservation."
    )
    opening: StrictBool = Field(
        False, description="True for a holding that was already owned or owed, so that no payment is booked."
    )
    meta: dict[str, Any] | None = Field(None, description="Any data of your own. It is journalled and never read.")

    @property
    def size(self) -> Decimal:
        return abs(Decimal(getattr(self, self.size_fields[0])))

    @property
    def instruments(self) -> list[str]:
        """The ids of the instruments that the trade names."""
        return [name] if (name := self.__dict__.get("instrument")) else []

    @property
    def indices(self) -> list[str]:
        """The floating indices that the trade itself names."""
        return []

    def days(self, trade_day: int) -> tuple[int, int | None]:
        """Returns the day on which the deal starts or settles, and the day on which it ends, if it has a term."""
        terms = self.__dict__
        starts, ends = terms.get("start") or terms.get("settlement"), terms.get("maturity")
        return starts.toordinal() if starts else trade_day, ends.toordinal() if ends else None

    @property
    def is_flow(self) -> bool:
        """Whether the trade is an external flow: it adds to or takes from its portfolio for nothing in return."""
        return self.opening

    @property
    def subject(self) -> tuple[object, ...]:
        """The fields that tell the trades of a basket apart, whatever their size and price."""
        names = ("kind", "portfolio", "instrument", "side", "currency", "buy_currency", "sell_currency")
        return tuple(getattr(self, name, None) for name in names)

    def scaled(self, by: Decimal, over: Decimal) -> Self:
        return self.model_copy(update={name: getattr(self, name) * by / over for name in self.size_fields})


class TermTrade(Trade):
    """A trade with a start date and a maturity date."""

    start: Day = Field(description="The date on which the deal starts.")
    maturity: Day = Field(description="The date on which the deal ends.")

    @model_validator(mode="after")
    def _matures_after_start(self) -> Self:
        require_after(self, "maturity", "start")
        return self
