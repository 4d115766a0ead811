"""An entry in a book's register of operational risks."""

from typing import Annotated, Literal, Self

from pydantic import Field, StrictStr, model_validator

from kronevagt.models.fields import DEFAULT_BOOK, WHOLE, BaseEvent, BookName, Id, Text

MAX_RISKS = 2_000
HIGHEST_SCORE = 5

Score = Annotated[int, Field(strict=True, ge=1, le=HIGHEST_SCORE), WHOLE]
Prose = Annotated[StrictStr, Field(max_length=2_000)]


class OperationalRisk(BaseEvent):
    """One risk's whole assessment, in place of any earlier one with its id."""

    type: Literal["operational_risk"]
    book: BookName = DEFAULT_BOOK
    id: Id
    name: Text | None = Field(None, description="The risk or threat.")
    area: Text | None = None
    owner: Text | None = None
    probability: Score = Field(description="Before measures: 1 is very low, 2 low, 3 medium, 4 high, 5 very high.")
    impact: Score = Field(description="Before measures, on the same scale.")
    measures: Prose | None = None
    residual_risk: Prose | None = Field(None, description="What can still go wrong.")
    residual_probability: Score | None = Field(None, description="After measures.")
    residual_impact: Score | None = Field(None, description="After measures.")
    conclusion: Prose | None = None
    status: Literal["current", "retired"] = Field("current", description="A retired risk leaves the register.")

    @model_validator(mode="after")
    def _has_both_or_neither(self) -> Self:
        if (self.residual_probability is None) != (self.residual_impact is None):
            lacking = "residual_impact" if self.residual_probability else "residual_probability"
            raise ValueError(f"{lacking}: is needed too; give both scores after measures, or neither")
        return self
