"""`kronevagt reconcile`: compares a statement of holdings with the book."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime
from pathlib import Path
from typing import Any

from kronevagt.connectors.files import FileError, ReadOptions
from kronevagt.connectors.imports import reporting
from kronevagt.connectors.imports.detection import Readers, Watch
from kronevagt.models.errors import some_of
from kronevagt.reports.formats.layout import Column, Document, number, table
from kronevagt.reports.framework.definition import Data
from kronevagt.reports.holdings.custody import entry_of

_ANY = "*"  # The portfolio of a row that names none.

Key = tuple[str, str, str]  # Portfolio, sort and name.


@dataclass
class Statement:
    name: str
    sizes: dict[Key, float]
    sources: dict[Key, list[str]]
    day: date | None
    notes: list[str]


def read_statement(path: Path, reading: ReadOptions, watch: Watch | None = None) -> Statement:
    defaults = {"portfolio": _ANY, "price": 1, **reading.mapping.defaults}  # Only sizes are compared.
    reading = replace(reading, kind="holdings", mapping=reading.mapping.model_copy(update={"defaults": defaults}))
    files = Readers(reading, watch).contents(path)
    faulty = [each for each in files if each.problems]
    if faulty and not reading.skip_errors:
        raise reporting.stop(faulty, "nothing is compared")
    if not any(each.layout in ("holdings", "trades") for each in files):
        raise FileError(f"{path} is no table of holdings; `kronevagt template holdings` shows the columns of one")
    statement = Statement(files[0].document.part.name, defaultdict(float), defaultdict(list), None, [])
    days, others = set(), set()
    for each in files:
        statement.notes += reporting.refusals(each)
        for line, fields, _ in (record for record in each.records if record.event["type"] == "trade"):
            if not (entry := entry_of(fields)):
                others.add(fields["kind"])
                continue
            key = (fields["portfolio"], *entry[:2])
            statement.sizes[key] += float(entry[2])
            statement.sources[key].append(f"{each.document.name}:{line}")
            when = fields.get("time") if "settlement" not in fields else None
            days.add(when.date() if isinstance(when, datetime) else when)
    # If the rows have different dates, those are purchase dates and not the date of the statement.
    statement.day = days.pop() if len(days) == 1 else None
    if others:
        statement.notes.append(f"Rows of these kinds are not compared: {some_of(others)}.")
    return statement


def _covers(portfolio: str, other: str) -> bool:
    return portfolio in (_ANY, other) or other.startswith(portfolio + "/")


def compare(statement: Statement, custody: Data, portfolios: Sequence[str], is_settled: bool, tolerance: float) -> Data:
    """Returns the breaks between statement and book. Sorts of holding that the statement lacks are not compared."""

    def is_chosen(portfolio: str) -> bool:
        return not portfolios or portfolio == _ANY or any(_covers(chosen, portfolio) for chosen in portfolios)

    theirs = {key: size for key, size in statement.sizes.items() if is_chosen(key[0])}
    named = sorted({key[0] for key in theirs}, key=lambda name: (name != _ANY, len(name)), reverse=True)
    sorts, notes = {key[1] for key in theirs}, [*custody["notes"], *statement.notes]
    held = [row for row in custody.get("holdings", ()) if is_chosen(row["portfolio"])]
    ours: dict[Key, list[Data]] = defaultdict(list)
    for row in held:
        if row["sort"] in sorts or not sorts:
            portfolio = next((name for name in named if _covers(name, row["portfolio"])), row["portfolio"])
            ours[portfolio, row["sort"], row["holding"]].append(row)
    if left_out := sorts and {row["sort"] for row in held} - sorts:
        notes.append(f"The file lists no {some_of(left_out)}, so the book's is not compared.")
    if held and (unknown := {name for name in named if not any(_covers(name, row["portfolio"]) for row in held)}):
        notes.append(f"The book holds nothing in {some_of(unknown)}; a mapping file's [portfolios] gives our names.")
    breaks, agreed = [], 0
    for key in sorted({*theirs, *ours}):
        traded, settled = (sum(row[name] for row in ours.get(key, ())) for name in ("traded", "settled"))
        own, stated = settled if is_settled else traded, theirs.get(key, 0.0)
        if abs(difference := round(own - stated, 6)) <= tolerance:
            agreed += 1
            continue
        cause = "not_in_book" if not own else "not_in_file" if key not in theirs else "differs"
        is_timing = abs(round((traded if is_settled else settled) - stated, 6)) <= tolerance
        breaks.append(
            {
                "portfolio": None if key[0] == _ANY else key[0],
                "holding": key[2],
                "book": own,
                "file": stated,
                "difference": difference,
                "cause": "unsettled" if is_timing else cause,
                "unsettled_trades": [name for row in ours.get(key, ()) for name in row["unsettled_trades"]],
                "sources": statement.sources.get(key, []),
            }
        )
    if any(each["cause"] == "unsettled" for each in breaks) and not is_settled:
        notes.append("If the file counts trades from their settlement, give --settled.")
    found: dict[str, Any] = {"file": statement.name, "books": custody["books"], "as_of": custody["as_of"]}
    return found | {"basis": "settled" if is_settled else "traded", "agreed": agreed, "breaks": breaks, "notes": notes}


def document(result: Data) -> Document:
    columns = [Column("portfolio", "Portfolio"), Column("holding", "Holding")]
    columns += [number(key, key.title()) for key in ("book", "file", "difference")]
    columns += [Column("cause", "Cause"), Column("unsettled_trades", "Unsettled"), Column("sources", "Lines")]
    rows = (
        {**each, "cause": each["cause"].replace("_", " "), "sources": [s.rpartition(":")[2] for s in each["sources"]]}
        for each in result["breaks"]
    )
    books = "; ".join(f"{book['book']} on {book['valuation_date']}" for book in result["books"])
    counts = f"Agreed: {result['agreed']:,}. Breaks: {len(result['breaks']):,}."
    subtitle = f"{result['file']} against {books}, as {result['basis']}. {counts}"
    return Document("Reconciliation", subtitle, [table("breaks", "Breaks", columns, rows)], result["notes"])
