"""`report restatements`: what late events have changed in days that had closed."""

from datetime import date

import orjson

from kronevagt.reports.formats.layout import Column, Table, amount, measured, number, table, texts
from kronevagt.reports.framework.common import PeriodOptions, grouped
from kronevagt.reports.framework.definition import Data, ReportDefinition, Run

_MOST_NAMED = 3


def _stored(run: Run[PeriodOptions], first: date | None, last: date | None) -> list[Data]:
    from kronevagt.history.store import manifest
    from kronevagt.history.store.building import complete_history
    from kronevagt.history.store.tables import Tables

    assert run.source
    with complete_history(run.source) as store:
        found = manifest.newest(store, run.book.journal_position["partition"])
        assert found
        through = run.book.journal_position["sequence"]
        rows = Tables(store, found).rows("restatements", first, last, book=[run.book.name])
    if not run.as_of:
        return rows
    # A restatement is stored some time after its causes came, so it counts from the first of them.
    return [row for row in rows if min(c.get("sequence", through + 1) for c in orjson.loads(row["causes"])) <= through]


def _in_words(cause: Data) -> str:
    if "more" in cause:
        return f"{cause['more']:,} more"
    return f"{cause['type']} {cause['subject']}".strip() + (f" version {cause['version']}" if cause["version"] else "")


def _change(row: Data) -> Data:
    return {
        "before": row["before"],
        "after": row["after"],
        "change": round((row["after"] or 0) - (row["before"] or 0), 6),
    }


def make(run: Run[PeriodOptions]) -> Data:
    first, last = run.options.days()
    days, changes = list[Data](), list[Data]()
    by_revision = grouped(_stored(run, first, last), lambda row: (row["date"], row["sequence"]))
    for (day, _), rows in sorted(by_revision.items()):
        causes = orjson.loads(rows[0]["causes"])
        known = max((cause["known"] for cause in causes if "known" in cause), default=None)
        when = {"date": day, "known": known or rows[0]["known"]}
        total = next((row for row in rows if (row["kind"], row["name"]) == ("total", "market_value")), None)
        why = ", ".join(map(_in_words, causes[:_MOST_NAMED])) + ", and others" * (len(causes) > _MOST_NAMED)
        value = _change(total) if total else {"before": None, "after": None, "change": 0.0}
        days.append({**when, **value, "why": why, "causes": causes})
        changes += (
            {**when, **{key: row[key] for key in ("kind", "name", "key", "figure")}, **_change(row)} for row in rows
        )
    return {"currency": run.book.settings.base_currency, "from": first, "to": last, "days": days, "changes": changes}


def tables(data: Data) -> list[Table]:
    when = [Column("date", "Day", "date"), Column("known", "Known", "time")]
    value = [amount("before", "Market value before"), amount("after", "After"), amount("change", "Change")]
    figures = [measured("before", "Before"), measured("after", "After"), measured("change", "Change")]
    causes = {(c["sequence"], c["subject"]): c for day in data["days"] for c in day["causes"] if "more" not in c}
    events = [number("sequence", "Entry", 0), when[1], *texts("type", "subject"), number("version", "Version", 0)]
    return [
        table(
            "days", "Restated days", [*when, *value, Column("why", "Why")], data["days"], empty="Nothing was restated."
        ),
        table("changes", "What changed", [*when, *texts("kind", "name", "key", "figure"), *figures], data["changes"]),
        table("causes", "The late events", [*events, Column("source", "Source")], causes.values()),
    ]


REPORT = ReportDefinition("Restatements", PeriodOptions, make, tables)
