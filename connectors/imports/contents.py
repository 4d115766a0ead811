"""What one file holds: its events, its refused lines, and notes on what was assumed."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from datetime import date
from itertools import groupby
from typing import Any, Literal

from kronevagt.connectors.files import EventLine
from kronevagt.connectors.files.documents import FileRecord, InputDocument, Problem
from kronevagt.connectors.imports.tables.conventions import Fields, as_json
from kronevagt.connectors.imports.tables.records import Draft
from kronevagt.connectors.imports.tables.rows import faults
from kronevagt.connectors.publishers.quote_table import QuoteTable
from kronevagt.models.errors import InvalidEvent, plain, printable, shown
from kronevagt.models.events.parsing import MAX_EVENT_BYTES, UNREADABLE_ROW, validate_event
from kronevagt.models.fields import DEFAULT_BOOK, FIRST_YEAR, LAST_YEAR, is_book_name, is_id

Form = Literal["log", "limits", "messages", "table", "history", "nothing"]

_IDENTITY = ("type", "book", "id", "version", "time", "year")
_SUBJECT = {"price": ("instrument",), "fx": ("pair",), "curve": ("currency", "id")}
_RATES = ("zero_pct", "par_pct")


@dataclass
class FileContents:
    document: InputDocument
    form: Form
    layout: str = ""  # The layout that was recognised, for the user to see.
    records: list[FileRecord] = field(default_factory=list)
    implied: list[Draft] = field(default_factory=list)
    problems: list[Problem] = field(default_factory=list)
    taken: Counter[str] = field(default_factory=Counter)
    history: QuoteTable | None = None  # A publisher's quotes. Only the days that are needed become records.

    @property
    def is_imported(self) -> bool:
        """Whether the file had to be translated, which event logs and limits files need not be."""
        return self.form not in ("log", "limits")

    def note(self, text: str) -> None:
        if text not in self.document.notes:
            self.document.notes.append(text)

    def refuse(self, draft: Draft) -> None:
        fields, trade = draft.fields, None
        book, version = fields.get("book", DEFAULT_BOOK), fields.get("version", 1)
        if fields.get("type") == "trade" and is_id(fields.get("id")) and is_book_name(book):
            trade = (book, fields["id"], version if type(version) is int and 0 < version < 2**53 else 1)
        self.problems += [problem._replace(trade=problem.trade or trade) for problem in draft.problems]

    def sorted_problems(self) -> list[Problem]:
        return sorted(dict.fromkeys(self.problems), key=lambda problem: problem.line)

    def refused_lines(self, *, only_trades: bool) -> Iterator[EventLine]:
        """Yields an invalid event for each refused row, so that a refused trade counts as unbooked and halts checks."""
        for number, group in groupby(self.sorted_problems(), lambda problem: problem.line):
            problems = list(group)
            reason = "; ".join(dict.fromkeys(": ".join(filter(None, problem[1:3])) for problem in problems))[:2_000]
            trades = dict.fromkeys(problem.trade for problem in problems if problem.trade)
            events = [{"type": "trade", "book": book, "id": name, "version": version} for book, name, version in trades]
            for event in events if events or only_trades else [{}]:
                body = as_json({**event, "kind": UNREADABLE_ROW, "meta": {"fault": printable(reason)}})
                yield EventLine(self.document.name, number, body, reason)

    def refuse_record(self, record: FileRecord, column: str, reason: str) -> None:
        self.refuse(Draft(record.line, record.event, [Problem(record.line, column, reason)]))

    def add(self, drafts: Iterable[Draft]) -> None:
        """Validates and adds the drafts. Rows with points of the same curve are joined, and duplicates are dropped."""
        seen: dict[tuple[object, ...], Draft] = {}
        for draft in drafts:
            draft = draft if draft.problems else draft._replace(problems=_faults(draft))
            identity = _identity(draft.fields) if self.form != "messages" and not draft.problems else None
            first = seen.setdefault(identity, draft) if identity else draft
            if first is not draft:
                draft = draft._replace(problems=_merge(first, draft))
                if not draft.problems:
                    continue
            if draft.is_implied:
                self.implied.append(draft)
            elif draft.problems:
                self.refuse(draft)
            else:
                self.records.append(FileRecord(draft.line, draft.fields))

    def report(self) -> dict[str, Any]:
        return {
            "file": printable(self.document.name),
            "layout": self.layout,
            "taken": dict(self.taken),
            "refused": [
                {"line": line, "column": column, "reason": reason} for line, column, reason, _ in self.sorted_problems()
            ],
            "notes": list(map(printable, dict.fromkeys(self.document.notes))),
        }


def as_drafts(found: Iterable[FileRecord | Problem]) -> Iterator[Draft]:
    for each in found:
        yield (
            Draft(each.line, {}, [each])
            if isinstance(each, Problem)
            else Draft(each.line, each.event, [], None, each.is_implied)
        )


def _faults(draft: Draft) -> list[Problem]:
    # The time is settled later, together with the other files' times.
    fields, when = {name: value for name, value in draft.fields.items() if name != "time"}, draft.fields.get("time")
    try:
        if isinstance(when, date) and not FIRST_YEAR < when.year < LAST_YEAR:
            raise InvalidEvent(f"time: should lie in the years {FIRST_YEAR} to {LAST_YEAR}")
        validate_event(fields)
        if "meta" in fields and len(as_json(draft.fields)) > MAX_EVENT_BYTES:
            raise InvalidEvent(f"meta: makes the event larger than {MAX_EVENT_BYTES:,} bytes")
    except TypeError:
        return [Problem(draft.line, "meta", "cannot be written as JSON")]
    except InvalidEvent as error:
        return faults(str(error), draft.line, draft.matches)
    return []


def _identity(fields: Fields) -> tuple[object, ...] | None:
    names = (*_IDENTITY, *_SUBJECT.get(fields["type"], ()))
    if fields["type"] not in _SUBJECT and "id" not in fields:
        return None
    return tuple(
        fields.get(name, 1 if name == "version" else None)
        for name in names
        if name != "time" or fields["type"] != "trade"
    )


def _merge(first: Draft, second: Draft) -> list[Problem]:
    """Adds the second draft's tenors to the first. Returns a problem if the two differ in anything else."""
    for name in (first.fields | second.fields).keys() - {"time", "meta"}:
        was, now = first.fields.get(name), second.fields.get(name)
        if name in _RATES and was and now:
            differs = next((tenor for tenor in now if was.setdefault(tenor, now[tenor]) != now[tenor]), None)
            was, now = (was[differs], now[differs]) if differs else (None, None)
        if was != now and not (name == "version" and {was, now} == {1, None}):
            found = (second.matches or {}).get(name)
            reason = f"is {shown(plain(now))} here and {shown(plain(was))} on line {first.line}, for the same record"
            return [Problem(second.line, found.column.title if found else name, reason)]
    return []
