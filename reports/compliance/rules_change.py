"""`report rules-change`: what a move to newer rules would change in the book, shown before the move is made."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from typing import Any

from pydantic import Field

from kronevagt.models.rules import NEWEST_RULES, RULES
from kronevagt.reports.formats.layout import Column, Table, amount, measured, number, table, texts
from kronevagt.reports.framework.definition import Data, Options, ReportDefinition, ReportError, Run

_TOTALS = {"market_value": "Market value", "krone_duration": "Krone duration"}
_OF_POSITIONS = ("market_value", "krone_duration", "yield_pct", "product")


class RulesChangeOptions(Options):
    to: int = Field(NEWEST_RULES.number, description="The number of the rules to try.")


def _changed(
    before: Iterable[Mapping[str, Any]], after: Iterable[Mapping[str, Any]], keys: Sequence[str], figures: Sequence[str]
) -> list[Data]:
    """Returns the records that differ in any figure, each figure as `NAME_before` and `NAME_after`."""
    was, now = ({tuple(record[key] for key in keys): record for record in each} for each in (before, after))
    found = []
    for name in sorted(was.keys() | now.keys()):
        old, new = was.get(name, {}), now.get(name, {})
        if any(old.get(figure) != new.get(figure) for figure in figures):
            pairs = {
                f"{figure}_{when}": each.get(figure)
                for figure in figures
                for when, each in (("before", old), ("after", new))
            }
            found.append(dict(zip(keys, name, strict=True)) | pairs)
    return found


def make(run: Run[RulesChangeOptions]) -> Data:
    book, number = run.book, run.options.to
    if number not in RULES or number < book.rules.number:
        known = f"{book.rules.number} to {NEWEST_RULES.number}"
        raise ReportError(f"to: the book is on rules {book.rules.number}, so it can be tried on rules {known}")
    rules = RULES[number]
    if rules == book.rules:
        run.notes.append(f"The book is on rules {number} already, so nothing would change.")
    before: Mapping[str, Any] = book.standing()
    after: Mapping[str, Any] = book.under_rules(rules).standing()
    if any(limit.definition.split_by for limit in book.limits.stated):
        run.notes.append(
            "Rows on VaR and CPIC are shown with the last run's result. The jobs run again after the move."
        )
    unbooked = {trade["id"] for trade in before["unbooked"]}
    return {
        "from": book.rules.number,
        "to": number,
        "changes": [{"change": sentence} for sentence in rules.changes_since(book.rules)],
        "totals": [{"figure": name, "before": before[name], "after": after[name]} for name in _TOTALS],
        "limits": _changed(before["limits"], after["limits"], ("limit", "key"), ("value", "status")),
        "positions": _changed(before["positions"], after["positions"], ("portfolio", "instrument"), _OF_POSITIONS),
        "unbooked": [trade for trade in after["unbooked"] if trade["id"] not in unbooked],
    }


def _pair(column: Callable[[str, str], Column], key: str, heading: str) -> list[Column]:
    return [column(f"{key}_{when}", f"{heading} {when}") for when in ("before", "after")]


def tables(data: Data) -> list[Table]:
    totals = [each | {"figure": _TOTALS[each["figure"]]} for each in data["totals"]]
    of_rows = [
        *texts("limit", "key"),
        *_pair(measured, "value", "Value"),
        *_pair(partial(Column, kind="status"), "status", "Status"),
    ]
    of_positions = [
        *texts("portfolio", "instrument"),
        *_pair(amount, "market_value", "Value"),
        *_pair(amount, "krone_duration", "Krone duration"),
        *_pair(partial(number, decimals=4), "yield_pct", "Yield %"),
    ]
    return [
        table("changes", f"From rules {data['from']} to rules {data['to']}", texts("change"), data["changes"]),
        table("totals", "Totals", [*texts("figure"), amount("before", "Before"), amount("after", "After")], totals),
        table("limits", "Limit rows that would change", of_rows, data["limits"]),
        table("positions", "Positions that would change", of_positions, data["positions"]),
        table("unbooked", "Trades that would become unbooked", texts("id", "reason"), data["unbooked"]),
    ]


REPORT = ReportDefinition("Rules change", RulesChangeOptions, make, tables)
