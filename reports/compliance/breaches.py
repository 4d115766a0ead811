"""`report breaches`: the compliance report. What was breached in a period, and what was done about it."""

from collections.abc import Sequence
from datetime import date, datetime

from kronevagt.history.control_log import ControlLog
from kronevagt.models.errors import some_of
from kronevagt.models.results import Breach
from kronevagt.reports.formats.layout import Column, Table, measured, number, table, texts
from kronevagt.reports.framework.common import PeriodOptions, book_column, grouped, quarter_of
from kronevagt.reports.framework.definition import Data, ReportDefinition, Run
from kronevagt.reports.readmodel.book import BookView

_SETTLED = ("approved", "closed")
_COUNTS = {
    "breach_count": "Breaches in the period",
    "brought_forward_count": "of which open at its start",
    "active_count": "of which opened by a trade",
    "passive_count": "of which opened by the market, time or reference data",
    "limit_change_count": "of which opened by a change of limits",
    "open_count": "of which open at its end",
    "escalated_count": "of which escalated",
    "unexplained_count": "of which not explained",
    "unapproved_count": "of which not approved",
}
_OTHER_COUNTS = {
    "check_count": "Checks answered",
    "warned_count": "of which with a warning",
    "refused_count": "of which refused",
    "override_count": "Overrides asked for",
    "overridden_count": "of which used",
}
_AS_RECORDED = (
    *("id", "book", "limit", "key", "cause", "trade", "deepened_by", "deepened_count"),
    *("opened", "closed", "handling", "escalated", "actions"),
)


def _excess(value: float, low: float | None, high: float | None) -> float:
    return round(max(0.0, value - high if high is not None else 0.0, low - value if low is not None else 0.0), 2)


def _record(book: BookView, revisions: Sequence[Breach]) -> Data:
    """Returns a breach's row in the report, from all the breach's revisions."""
    first, latest = revisions[0], revisions[-1]
    excesses = [_excess(revision["value"], revision["min"], revision["max"]) for revision in revisions]
    has_row = not latest["closed"] and not latest["ticket"]
    if has_row and (excess := book.limits.excess(latest["limit"], latest["key"])) is not None:
        excesses.append(excess)
    end = datetime.fromisoformat(latest["closed"]) if latest["closed"] else book.now
    last = {taken["action"]: taken for taken in latest["actions"]}
    explained, approved = last.get("explain"), last.get("approve") if latest["handling"] in _SETTLED else None
    return {key: value for key, value in latest.items() if key in _AS_RECORDED} | {
        "value": first["value"],
        "min": first["min"],
        "max": first["max"],
        "largest_excess": max(excesses),
        "days_open": (end - datetime.fromisoformat(latest["opened"])).total_seconds() / 86_400,
        "explanation": explained and explained["note"],
        "explained_by": explained and explained["by"],
        "approved_by": approved and approved["by"],
    }


def _counts(breaches: Sequence[Data]) -> Data:
    causes = [breach["cause"] for breach in breaches]
    return {
        "breach_count": len(breaches),
        "brought_forward_count": sum(breach["brought_forward"] for breach in breaches),
        **{f"{cause}_count": causes.count(cause) for cause in ("active", "passive", "limit_change")},
        "open_count": sum(breach["open_at_end"] for breach in breaches),
        "escalated_count": sum(bool(breach["escalated"]) for breach in breaches),
        "unexplained_count": sum(not breach["explanation"] for breach in breaches),
        "unapproved_count": sum(not breach["approved_by"] for breach in breaches),
    }


def make(run: Run[PeriodOptions]) -> Data:
    log: ControlLog = run.recorder
    books, days = run.books, run.options.days()
    today = max((book.valuation_date for book in books), default=date.min)
    if days == (None, None) and books:
        days = quarter_of(today)
    first, last = (days[0] or date.min).isoformat(), (days[1] or date.max).isoformat()
    if books and days[1] and (today < days[1] or (today == days[1] and not run.as_of)):
        run.notes.append(f"The period is not over: this is what was known on {today}.")

    def is_within(time: str) -> bool:
        return first <= time[:10] <= last  # Times are written in their book's zone.

    breaches, earlier = [], []
    for breach in (_record(book, revisions) for book in books for revisions in book.breaches.histories()):
        opened, closed = breach["opened"][:10], breach["closed"] and breach["closed"][:10]
        if closed and closed < first:
            earlier += [] if breach["approved_by"] else [breach["id"]]
        elif opened <= last:
            breaches.append(breach | {"brought_forward": opened < first, "open_at_end": not closed or closed > last})
    if earlier:
        run.notes.append(f"Breaches that ended before the period and were never approved: {some_of(earlier)}.")
    run.notes += [f"{book.name} has no limits in force to breach." for book in books if not book.limits.in_force]
    requests = [
        request for book in books for request in log.requests(book.name, book.now) if is_within(request["time"])
    ]
    overrides = [request for request in requests if request["kind"] == "override"]
    answers = [
        (verdict, n) for book in books for (day, verdict), n in log.verdict_counts(book.name).items() if is_within(day)
    ]
    by_limit = grouped(breaches, lambda breach: (breach["book"], breach["limit"]))
    return {
        "from": days[0],
        "to": days[1],
        **_counts(breaches),
        "check_count": sum(count for _, count in answers),
        "warned_count": sum(count for verdict, count in answers if verdict == "warn"),
        "refused_count": sum(count for verdict, count in answers if verdict == "reject"),
        "override_count": len(overrides),
        "overridden_count": sum(request["outcome"] == "used" for request in overrides),
        "by_limit": [{"book": book, "limit": name, **_counts(own)} for (book, name), own in sorted(by_limit.items())],
        "breaches": breaches,
        "overrides": overrides,
        "change_requests": [request for request in requests if request["kind"] != "override"],
        "changes": [change for book in books for change in log.changes(book.name) if is_within(change["time"])],
    }


def _breach_tables(data: Data) -> list[Table]:
    name, escalated, none = Column("id", "Breach"), Column("escalated", "Escalated", "time"), "No limit was breached."
    counts = ("breach_count", "active_count", "passive_count", "limit_change_count", "open_count", "unapproved_count")
    headings = ("Breaches", "Active", "Passive", "Limit change", "Open at end", "Not approved")
    times = [Column("opened", "Opened", "time"), Column("closed", "Closed", "time"), number("days_open", "Days", 1)]
    return [
        table(
            "by_limit",
            "By limit",
            [*book_column(data), *texts("limit"), *(number(*pair, 0) for pair in zip(counts, headings, strict=True))],
            data["by_limit"],
            data,
            empty=none,
        ),
        table(
            "breaches",
            "Breaches",
            [name, *texts("limit", "key", "cause", "trade"), *times, measured("largest_excess", "Largest excess")],
            data["breaches"],
            note="The excess is in the limit's own unit, which for money is the book's base currency: the largest at "
            "the opening, at a trade that deepened the breach, at an action on it, or now. The market may have made "
            "it larger in between.",
            empty=none,
        ),
        table(
            "handling",
            "Handling, as it stands",
            [name, *texts("handling", "explained_by", "approved_by"), escalated, *texts("explanation")],
            data["breaches"],
            empty=none,
        ),
        table(
            "actions",
            "Every action on those breaches",
            [name, Column("time", "Time", "time"), *texts("action", "by", "note")],
            (
                {"id": breach["id"], **taken, "by": taken["by"] or "(the monitor)"}
                for breach in data["breaches"]
                for taken in breach["actions"]
            ),
        ),
    ]


def tables(data: Data) -> list[Table]:
    period = "".join(f" {word} {data[word]}" for word in ("from", "to") if data[word])
    time, book = Column("time", "Time", "time"), book_column(data)
    request = [*book, Column("id", "Request"), time, *texts("by", "outcome", "decided_by")]
    return [
        table(
            "summary",
            f"Summary{period}",
            [Column("what", "What"), number("count", "Count", 0)],
            ({"what": what, "count": data[key]} for key, what in (_COUNTS | _OTHER_COUNTS).items()),
        ),
        *_breach_tables(data),
        table(
            "overrides",
            "Overrides of refused checks",
            [*request, *texts("check", "used_by"), Column("note", "Why"), Column("changes", "Refusal and trade")],
            ({**row, "changes": "; ".join(row["changes"])} for row in data["overrides"]),
        ),
        table(
            "change_requests",
            "Changes that needed a second person",
            [*request, *texts("kind"), Column("change", "Change")],
            ({**row, "change": change} for row in data["change_requests"] for change in row["changes"]),
        ),
        table(
            "changes",
            "Changes made to limits, settings and trading",
            [*book, time, *texts("kind", "by", "approved_by", "change", "note")],
            ({**row, "change": change} for row in data["changes"] for change in row["changes"]),
        ),
    ]


REPORT = ReportDefinition("Compliance with limits", PeriodOptions, make, tables, lambda *_: ControlLog())
