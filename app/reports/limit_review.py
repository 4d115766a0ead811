"""`report limit-review`: limits that guard nothing, in the book's own set or in one that is proposed."""

from typing import Annotated

from pydantic import Field

from kronevagt.alerts.relative import in_figures, why_unmeasured
from kronevagt.alerts.review import Doubt, doubts_in_terms, doubts_on_book
from kronevagt.models.errors import InvalidEvent
from kronevagt.models.events import Limits
from kronevagt.models.parsing import check_shape, split_json, validate_event
from kronevagt.reports.common import LIMIT_COLUMNS
from kronevagt.reports.definition import FROM_FILE, Data, Options, Report, ReportError, Run
from kronevagt.reports.layout import Column, Table, table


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
    desk = run.desk
    limits = read_proposal(run.options.proposed).limits if run.options.proposed else desk.limits
    today, current = desk.book.holdings.today, desk.benchmarks.current
    doubts = [
        *doubts_in_terms(limits, today),
        *doubts_on_book([in_figures(limit, current) for limit in limits if limit.days[1] >= today], desk.book),
    ]
    doubts += [
        Doubt(limit.id, f"It is relative to {limit.benchmark}, and {why}")
        for limit in limits
        if limit.days[1] >= today and (why := why_unmeasured(limit, current))
    ]
    desk.lay_limits(limits, desk.limits_version)
    return {
        "limit_count": len(limits),
        "warnings": [doubt._asdict() for doubt in dict.fromkeys(doubts)],
        "in_breach": [row for row in desk.rows.report() if row["status"] == "breach"],
    }


def tables(data: Data) -> list[Table]:
    columns = [Column("limit", "Limit"), Column("message", "Warning")]
    return [
        table("warnings", "Warnings", columns, data["warnings"]),
        table("in_breach", "Rows past their bounds", LIMIT_COLUMNS, data["in_breach"]),
    ]


REPORT = Report("Review of limits", ReviewOptions, make, tables)
