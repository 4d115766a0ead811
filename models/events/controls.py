"""What people do to a book: stop its trading, handle its breaches, and ask for and give approvals."""

from typing import Annotated, Literal, Self

from pydantic import Field, StringConstraints, model_validator

from kronevagt.models.fields import DEFAULT_BOOK, BaseEvent, BookName, Id

Mode = Literal["open", "reduce_only", "halted"]
Action = Literal["acknowledge", "explain", "approve", "escalate", "close"]
Note = Annotated[str, StringConstraints(strict=True, strip_whitespace=True, min_length=1, max_length=2_000)]


class _Control(BaseEvent):
    book: BookName = DEFAULT_BOOK
    by: Id | None = Field(None, description="Who does it. With access tokens it is the token's name.")
    note: Note | None = None


class Trading(_Control):
    type: Literal["trading"]
    mode: Mode


class Handling(_Control):
    type: Literal["handling"]
    breach: Id = Field(description="Its id, such as main/3.")
    action: Action

    @model_validator(mode="after")
    def _explains_something(self) -> Self:
        if self.action == "explain" and not self.note:
            raise ValueError("note: is missing; it holds the explanation")
        return self


class Override(_Control):
    """Asks that a refused check be let through. A second person must approve."""

    type: Literal["override"]
    check: Id
    note: Note = Field(description="Why.")


class Approval(_Control):
    type: Literal["approval"]
    request: Id
    action: Literal["approve", "deny"]
