"""Maturity segments, for the reports that split holdings by them."""

from bisect import bisect_left
from collections.abc import Callable, Sequence

from pydantic import Field

from kronevagt.book.postings import PositionKey
from kronevagt.book.totals.timing import last_day
from kronevagt.models.limits.conditions import Period
from kronevagt.models.limits.keys import segment_names
from kronevagt.reports.framework.definition import Options

NO_MATURITY = "none"


class SegmentOptions(Options):
    segment: list[Period] = Field(
        ["3M", "1Y", "2Y", "4Y", "6Y", "8Y", "10Y"], max_length=50, description="Where a maturity segment ends."
    )

    def edges(self) -> list[str]:
        """Returns the segments' ends, shortest first and without duplicates."""
        return [edge for _, edge in sorted({last_day(edge, 730_000): edge for edge in self.segment}.items())]


def segments_on(
    today: int, edges: Sequence[str], maturity: Callable[[PositionKey], int]
) -> Callable[[PositionKey], str]:
    """Returns a function that names a position's segment. `maturity` gives a position's ordinal day of maturity."""
    names, last_days = segment_names(edges), [last_day(edge, today) for edge in edges]

    def segment_of(position: PositionKey) -> str:
        day = maturity(position)
        return names[bisect_left(last_days, day)] if position.matures or day > today else NO_MATURITY

    return segment_of
