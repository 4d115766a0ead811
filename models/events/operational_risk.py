"""An entry in a book's register of operational risks."""

from typing import Annotated, Literal, Self

from pydantic import Field, StrictStr, model_validator

from kronevagt.models.fields import DEFAULT_BOOK, WHOLE, BaseEvent, BookName, Id, Text

MAX_RISKS = 2_000
HIGHEST_SCORE = 5

Score = Annotated[int, Field(strict=True, ge=1, le=HIGHEST_SCORE), WHOLE]
Prose = Annotated[StrictStr, Field(max_length=2_000)]


class OperationalRisk(BaseEvent):
    """The whole assessment of one operational risk. It replaces any earlier one with the same id."""

    type: Literal["operational_risk"]
    book: BookName = Field(DEFAULT_BOOK, description="The name of the book.")
    id: Id = Field(description="The risk's id in the register.")
    name: Text | None = Field(None, description="The risk or threat.")
    area: Text | None = Field(None, description="The business area that it concerns.")
    owner: Text | None = Field(None, description="Who is responsible for it.")
    probability: Score = Field(
        description="Its probability before countermeasures, from 1 (very low) to 4 (high) or 5 (very high)."
    )
    impact: Score = Field(description="Its impact before countermeasures, on the same scale.")
    measures: Prose | None = Field(None, description="The countermeasures, in up to 2,000 characters.")
    residual_risk: Prose | None = Field(None, description="What can still go wrong, in up to 2,000 characters.")
    residual_probability: Score | None = Field(None, description="Its probability after countermeasures.")
    residual_impact: Score | None = Field(None, description="Its impact after countermeasures.")
    conclusion: Prose | None = Field(None, description="The assessor's conclusion, in up to 2,000 characters.")
    status: Literal["current", "retired"] = Field("current", description="A retired risk leaves the register.")

    @model_validator(mode="after")
    def _has_both_or_neither(self) -> Self:
        if (self.residual_probability is None) != (self.residual_impact is None):
            lacking = "residual_impact" if self.residual_probability else "residual_probability"
            raise ValueError(f"{lacking}: is needed too; give both scores after measures, or neither")
        return self
