"""What people do to a book: stop its trading, handle its breaches, and ask for and give approvals."""

from typing import Annotated, Literal, Self

from pydantic import Field, StrictStr, StringConstraints, model_validator

from kronevagt.models.fields import DEFAULT_BOOK, BaseEvent, BookName, Id, Text

Mode = Literal["open", "reduce_only", "halted"]
Action = Literal["acknowledge", "explain", "approve", "escalate", "close"]
Note = Annotated[str, StringConstraints(strict=True, strip_whitespace=True, min_length=1, max_length=2_000)]


class _Control(BaseEvent):
    book: BookName = Field(DEFAULT_BOOK, description="The name of the book.")
    by: Id | None = Field(
        None, description="Who does this. With access tokens, it is the token's name. Without them, state it."
    )
    note: Note | None = Field(None, description="A comment, which is kept in the journal.")


class Trading(_Control):
    """Halts a book's trading, restricts it to reducing risk, or opens it again."""

    type: Literal["trading"]
    mode: Mode = Field(description="Which checks can pass from here on.")


class Handling(_Control):
    """One step in the handling of a breach."""

    type: Literal["handling"]
    breach: Id = Field(description="The id of the breach, such as `main/3`.")
    action: Action = Field(description="What is done.")

    @model_validator(mode="after")
    def _explains_something(self) -> Self:
        if self.action == "explain" and not self.note:
            raise ValueError("note: is missing; it holds the explanation")
        return self


class Override(_Control):
    """Asks that a rejected check be let through. A second person must approve."""

    type: Literal["override"]
    check: Id = Field(description="The id of the check that was rejected.")
    note: Note = Field(description="Why the trade should be let through.")


class Approval(_Control):
    """A second person's decision on an override, or on a change to limits or settings."""

    type: Literal["approval"]
    request: Id = Field(description="The id of the request, such as `R1`.")
    action: Literal["approve", "deny"] = Field(description="The decision.")


class Dismissal(_Control):
    """Says that a trade which could not be read is dealt with, so that it no longer stops the book's checks."""

    type: Literal["dismissal"]
    trade: Annotated[StrictStr, Field(min_length=1, max_length=200)] = Field(
        description="Its `id` in the book's `unbooked`."
    )
    note: Note = Field(description="What became of the trade, such as the id under which it was sent again.")


OutlierKind = Literal["price", "fx", "curve", "fixing", "volatility"]


class OutlierDecision(BaseEvent):
    """A person's decision on a quote that is held as an outlier."""

    type: Literal["outlier"]
    quote: OutlierKind = Field(description="The outlier's `type` in a book's `parked`.")
    id: Annotated[StrictStr, Field(min_length=1, max_length=200)] = Field(description="Its `id` there.")
    action: Literal["accept", "discard"] = Field(description="Take the quote as true, or keep the one before it.")
    source: Text | None = Field(
        None, description="Its `source` there. If given, a newer outlier is not decided unseen."
    )
    by: Id | None = Field(None, description="Who decides. With access tokens, this is the token's name.")
    note: Note | None = Field(None, description="Why, for the auditors.")
