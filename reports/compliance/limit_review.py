"""`report limit-review`: warnings about limits that match nothing, in the book's own set or in a proposed one."""

from typing import Annotated

from pydantic import Field

from kronevagt.models.errors import InvalidEvent
from kronevagt.models.events.parsing import check_shape, split_json, validate_event
from kronevagt.models.events.settings import Limits
from kronevagt.reports.formats.layout import Column, Table, table
from kronevagt.reports.framework.common import LIMIT_COLUMNS
from kronevagt.reports.framework.definition import FROM_FILE, Data, Options, ReportDefinition, ReportError, Run


class ReviewOptions(Options):
    proposed: Annotated[str, FROM_FILE] = Field("", description="A `limits` event to review in place of the book's.")


def read_proposal(text: str) -> Limits:
    try:
        elements = split_json(text)
        if len(elements) == 1:
            check_shape(*elements[0])
            if isinstance(event := validate_event(elements[0][0], "limits"), Limits):
                return event
    except InvalidEvent as error:
        raise ReportError(str(error)) from None
    raise ReportError("The proposal should be one `limits` event")


def make(run: Run[ReviewOptions]) -> Data:
    book = run.book
    limits = read_proposal(run.options.proposed).limits if run.options.proposed else book.limits.stated
    return {
        "limit_count": len(limits),
        "warnings": [finding._asdict() for finding in book.limits.review(limits)],
        "in_breach": [row for row in book.under_limits(limits).rows() if row["status"] == "breach"],
    }


def tables(data: Data) -> list[Table]:
    columns = [Column("limit", "Limit"), Column("message", "Warning")]
    return [
        table("warnings", "Warnings", columns, data["warnings"]),
        table("in_breach", "Rows past their bounds", LIMIT_COLUMNS, data["in_breach"]),
    ]


REPORT = ReportDefinition("Review of limits", ReviewOptions, make, tables)
