"""Makes a report: chooses its books, and adds the header and notes that every report has."""

from collections.abc import Collection, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from typing import Any, get_args

import orjson

from kronevagt.history.journal_reader import UnusableHistory
from kronevagt.history.live_journal import LiveJournal
from kronevagt.history.replay import Source
from kronevagt.history.store.opening import open_journal
from kronevagt.models.errors import shown, some_of
from kronevagt.models.events.jobs import JobKind
from kronevagt.models.fields import DEFAULT_BOOK
from kronevagt.reports.formats.layout import Document
from kronevagt.reports.framework.catalogue import REPORTS, load
from kronevagt.reports.framework.definition import Data, Options, ReportError, Run
from kronevagt.reports.readmodel.book import BookView
from kronevagt.reports.readmodel.books import ReadModel
from kronevagt.streams.monitor import JournalPlace
from kronevagt.streams.storage import StoreUnavailable


@dataclass(frozen=True)
class ReportRequest:
    name: str
    options: Options
    books: Sequence[str] = ()  # If empty, `choose_books` picks them.
    as_of: str | None = None
    visible: Collection[str] | None = None  # The books that the reader may know of; None for all.
    is_restated: bool = False


def choose_books(name: str, asked: Sequence[str], known: Collection[str]) -> list[str]:
    """Returns the books that were asked for.

    The default is every book with `main` first, or only the first of them for a report on one book.
    """
    asked = list(dict.fromkeys(asked))
    if len(asked) > 1 and not REPORTS[name].several_books:
        raise ReportError(f"The report {name} takes one book at a time")
    for book in asked:
        if book not in known:
            raise ReportError(f"No book {shown(book)}; have {some_of(known)}", 404)
    in_order = sorted(known, key=lambda book: (book != DEFAULT_BOOK, book))
    if asked or REPORTS[name].takes_all:
        return asked or in_order
    return in_order[:1]


def from_files(request: ReportRequest, source: Source) -> Data:
    source.with_history = request.name in get_args(JobKind)
    return from_source(request, source)


def from_journal(request: ReportRequest, place: JournalPlace, history: str | None) -> Data:
    """Returns the report's data from a monitor's journal, starting from its stored history where that can be used."""
    books = request.books or request.visible or [DEFAULT_BOOK]
    needs_history = REPORTS[request.name].reads == "history"
    try:
        with closing(open_journal(place, history, books, with_market_history=needs_history)) as source:
            return from_source(request, source)
    except (StoreUnavailable, UnusableHistory) as error:
        with closing(LiveJournal(place, books)) as source:
            source.note(f"The stored history could not be used, so the whole journal was replayed. {error}.")
            return from_source(request, source)


def from_source(request: ReportRequest, source: Source) -> Data:
    """Returns the report's data from a replay of files or of a journal."""
    report, recorder, source.is_restated = load(request.name), None, request.is_restated
    as_of = source.moment(request.as_of, next(iter(request.books), None)) if request.as_of else None
    if report.recorder:
        names = request.books or choose_books(request.name, (), request.visible or [DEFAULT_BOOK])
        recorder = report.recorder(request.options, source, names[0])
    books = ReadModel.replayed(source, as_of, recorder)
    run = Run(request.options, [], as_of, source, recorder, list(source.warnings))
    if as_of and request.is_restated:
        run.notes.append(
            "Restated with the corrections and late quotes that have come since. "
            "Decisions, breaches and job results stand as they were published."
        )
    if not source.is_export and (refused := books.refused_event_count):
        run.notes.append(f"Refused events, which count for nothing here: {refused:,}. `kronevagt replay` lists them.")
    if not books and request.visible is None and report.stand_in and (book := report.stand_in(books, run)):
        return _made(request, {book.name: book}, run)
    return _made(request, books, run)


def from_books(request: ReportRequest, books: ReadModel) -> Data:
    """Returns the data of a report that needs no replay."""
    return _made(request, books, Run(request.options, []))


def _made(request: ReportRequest, books: Mapping[str, BookView], run: Run[Any]) -> Data:
    known = [name for name in books if request.visible is None or name in request.visible]
    if not run.as_of and request.visible is not None:
        known = list(request.visible)  # A monitor's snapshots hold only the chosen books.
    chosen = choose_books(request.name, request.books, known)
    run.books = [books[name] for name in chosen]
    if not chosen:
        run.notes.append("No book was known then." if run.as_of else "There is no book.")
    elif not request.books and len(chosen) < len(known):
        run.notes.append(f"This is the book {chosen[0]} alone; there are {some_of(known)}.")
    for book in run.books:
        if unbooked := book.trades.unbooked():
            run.notes.append(f"The figures of {book.name} leave out its unbooked trades: {some_of(unbooked)}.")
    data: Data = {"report": request.name, "as_of": run.as_of and run.as_of.isoformat(timespec="seconds")}
    data |= {"restated": True} if run.as_of and request.is_restated else {}
    data["books"] = [book.header() for book in run.books]
    if chosen or REPORTS[request.name].several_books:
        data |= load(request.name).make(run)
    data["notes"] = run.notes
    # A round trip through JSON gives the tables the same values as a monitor would send.
    read_back: Data = orjson.loads(orjson.dumps(data, option=orjson.OPT_SERIALIZE_NUMPY))
    return read_back


def document(data: Data, only_table: str | None = None) -> Document:
    """Returns the report's tables, or only the table with the id `only_table`."""
    report = load(data["report"])
    tables = report.tables(data) if data["books"] else []
    if only_table is not None:
        if not data["books"]:
            raise ReportError(f"No table {shown(only_table)} can be made. {' '.join(data['notes'])}")
        by_id = {table.id: table for table in tables}
        if only_table not in by_id:
            raise ReportError(f"No table {shown(only_table)} in this report; have {some_of(by_id, 40)}")
        tables = [by_id[only_table]]
    books = [f"{book['book']} on {book['valuation_date']}, in {book['base_currency']}" for book in data["books"]]
    when = "restated as of" if data.get("restated") else "as known at"
    subtitle = "; ".join(books + ([f"{when} {data['as_of']}"] if data["as_of"] else []))
    return Document(report.title, subtitle, tables, data["notes"])
