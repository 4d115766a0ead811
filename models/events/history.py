"""Market history that a user loads."""

import re
from typing import Annotated, Literal, Self

from pydantic import Field, StrictBool, model_validator

from kronevagt.models.fields import BaseEvent, Compounding, Day, Id, Text, tenor_years

HistoryKind = Literal["curve", "fx", "price"]
RANGE_OF_KIND: dict[HistoryKind, tuple[float, float]] = {"curve": (-25, 1_000), "fx": (1e-9, 1e9), "price": (1e-9, 1e9)}


class HistoryTable(BaseEvent):
    """Closing figures of past days, for risk figures. It needs no `time`, and does not value the book."""

    type: Literal["history"]
    kind: HistoryKind = Field(description="What the figures are.")
    columns: list[Id] = Field(min_length=1, max_length=400, description="The tenors, currency pairs or instrument ids.")
    rows: dict[Day, list[Annotated[float, Field(strict=True)] | None]] = Field(
        min_length=1,
        description="For each date, a figure for each column: a zero rate in per cent, an exchange rate for one "
        "unit, or a price. Write null for a gap.",
    )
    curve: Id | None = Field(None, description="For zero rates, the id of the curve.")
    compounding: Compounding = Field("annual", description="For zero rates, how they are compounded.")
    replace: StrictBool = Field(False, description="Whether to discard what was loaded earlier for the same series.")
    name: Text | None = Field(None, description="Where the figures came from.")

    @model_validator(mode="after")
    def _is_a_table(self) -> Self:
        if (self.kind == "curve") != bool(self.curve):
            raise ValueError("curve: names the curve, for that kind and no other")
        if self.kind == "fx" and not all(re.fullmatch(r"([A-Z]{3})(?!\1)[A-Z]{3}", name) for name in self.columns):
            raise ValueError("columns: should be pairs such as EURDKK")
        if len(set(map(tenor_years, self.columns) if self.kind == "curve" else self.columns)) < len(self.columns):
            raise ValueError("columns: should all differ")
        low, high = RANGE_OF_KIND[self.kind]
        for day, row in self.rows.items():
            if len(row) != len(self.columns):
                raise ValueError(f"rows: {day} has {len(row)} figures for {len(self.columns)} columns")
            if not all(low <= value <= high for value in row if value is not None):
                raise ValueError(f"rows: {day} has a figure that is not between {low:g} and {high:g}")
        return self
