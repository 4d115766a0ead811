"""`report limit-review`: limits that guard nothing, in the book's own set or in one that is proposed."""

from typing import Annotated

from pydantic import Field

from kronevagt.alerts.benchmarks.rebalancing import BookBenchmarks
from kronevagt.alerts.benchmarks.relative import in_figures, why_unmeasured
from kronevagt.alerts.limits.review import Finding, findings_in_terms, findings_on_book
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
    book_monitor = run.book_monitor
    limits = read_proposal(run.options.proposed).limits if run.options.proposed else book_monitor.limits
    today, current = book_monitor.book.holdings.today, book_monitor[BookBenchmarks].current
    doubts = [
        *findings_in_terms(limits, today),
        *findings_on_book(
            [in_figures(limit, current) for limit in limits if limit.days[1] >= today], book_monitor.book
        ),
    ]
    doubts += [
        Finding(limit.id, f"It is relative to {limit.benchmark}, and {why}")
        for limit in limits
        if limit.days[1] >= today and (why := why_unmeasured(limit, current))
    ]
    book_monitor.lay_limits(limits, book_monitor.limits_version)
    return {
        "limit_count": len(limits),
        "warnings": [doubt._asdict() for doubt in dict.fromkeys(doubts)],
        "in_breach": [row for row in book_monitor.rows.report() if row["status"] == "breach"],
    }


def tables(data: Data) -> list[Table]:
    columns = [Column("limit", "Limit"), Column("message", "Warning")]
    return [
        table("warnings", "Warnings", columns, data["warnings"]),
        table("in_breach", "Rows past their bounds", LIMIT_COLUMNS, data["in_breach"]),
    ]


REPORT = ReportDefinition("Review of limits", ReviewOptions, make, tables)
