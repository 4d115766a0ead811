"""Answers queries from a fold: a book's report, and pages of published outputs."""

from datetime import date, datetime
from typing import Literal, NamedTuple, TypedDict

import orjson

from kronevagt.alerts.approvals.requests import Approvals
from kronevagt.alerts.controls.trading import TradingControl
from kronevagt.alerts.jobs.schedule import Jobs
from kronevagt.alerts.overview import overview
from kronevagt.book.statements.positions import currency_exposures, each_position, positions
from kronevagt.models.job_results import JobReport, RiskReport
from kronevagt.models.results import BookReport, Breach, HeldRoom, Page
from kronevagt.models.rules import NEWEST_RULES
from kronevagt.streams.engine.deferred import DeferredChecks
from kronevagt.streams.engine.fold import Fold
from kronevagt.streams.engine.market_history import MarketHistory
from kronevagt.streams.journal.entries import json_to_keep
from kronevagt.streams.journal.outputs import PLACES_AN_ENTRY, TOPIC_OF_KIND, Output, OutputKind
from kronevagt.streams.slices import in_slices, listed
from kronevagt.streams.state import snapshots

FAILED = b"!"  # Starts the answer about a book that has failed, which is then a sentence and not JSON.
MAX_PAGE = 1_000
MAX_PAGE_BYTES = 16 * 1024 * 1024


class Query(NamedTuple):
    what: Literal[
        "book",
        "books",
        "decisions",
        "breaches",
        "rejected",
        "holdings",
        "records",
        "history",
        "risk",
        "results",
        "changes",
        "overview",
        "resumed",
    ]
    book: str = ""
    # For "changes", the output number to start after. For "resumed", the deferred check's sequence number.
    before: int | None = None
    most: int = MAX_PAGE
    job: str = ""
    now: str = ""  # The wall-clock time. A fold that gets no entries lags behind it.


class BreachChanges(TypedDict):
    """Every change to a book's breaches up to the output `through`, each with its number."""

    partition: int
    items: list[tuple[int | None, Breach]]
    through: int


def _newest(
    fold: Fold, kind: OutputKind, book: str, most: int | None, before: int | None = None, subject: str = ""
) -> list[Output]:
    end = (fold.chain.sequence + 1) * PLACES_AN_ENTRY
    return fold.output_store.newest(kind, book, end if before is None else min(before, end), most, subject)


def _as_they_stand(fold: Fold, closed: list[Output]) -> list[Breach]:
    """Returns each closed breach's latest revision, since a breach can be explained and approved after it closes."""
    return [breach for output in closed if (breach := fold.closed_breach(output.book, output.subject))]


def book_report(fold: Fold, name: str, most: int | None = MAX_PAGE, *, with_positions: bool = True) -> BookReport:
    """Returns a book's report, with all open breaches and the newest `most` decisions, closed breaches and parked
    events.
    """
    monitor = fold.book_monitors[name]
    holdings = monitor.book.holdings
    currencies = currency_exposures(holdings)
    breaches: list[Breach] = _as_they_stand(fold, _newest(fold, "closed", name, most))
    breaches += monitor.breaches.open.values()
    return BookReport(
        book=name,
        base_currency=holdings.settings.base_currency,
        time_zone=holdings.settings.time_zone,
        valuation_date=date.fromordinal(holdings.today).isoformat(),
        rules=holdings.market.rules.number,
        newest_rules=NEWEST_RULES.number,
        market_value=round(sum(exposure["net"] for exposure in currencies.values()), 2),
        krone_duration=round(sum(exposure["krone_duration"] for exposure in currencies.values()), 2),
        currencies=currencies,
        positions=positions(holdings) if with_positions else [],
        limits_version=monitor.limits_version,
        limits=monitor.rows.report(),
        trading=monitor[TradingControl].current,
        requests=monitor[Approvals].standing(fold.now),
        missing_fixings=monitor.book.missing_fixings(),
        holds=[
            HeldRoom(check=hold.check, expires=monitor.local(hold.expires)) for hold in monitor.holds.active.values()
        ],
        unbooked=monitor.book.unbooked(),
        parked=(fold.market.parked_events() + monitor.book.parked_events())[-(most or 0) :],
        decisions=[orjson.loads(output.body) for output in _newest(fold, "answer", name, most)],
        breaches=sorted(breaches, key=lambda breach: int(breach["id"].rpartition("/")[2])),
        journal=fold.position(),
    )


def breach_changes(fold: Fold, book: str, after: int | None, most: int) -> BreachChanges:
    """Returns up to `most` changes after the output `after`.

    If `after` is None, returns the open breaches, unnumbered.
    """
    end, partition = (fold.chain.sequence + 1) * PLACES_AN_ENTRY, fold.chain.partition
    if after is None:
        standing = fold.book_monitors[book].breaches.open.values()
        return BreachChanges(partition=partition, items=[(None, breach) for breach in standing], through=end - 1)
    kinds = (kind for kind, topic in TOPIC_OF_KIND.items() if topic == "breaches")
    found = (output for kind in kinds for output in fold.output_store.oldest(kind, book, after, end, most))
    outputs = sorted(found)[:most]
    return BreachChanges(
        partition=partition,
        items=[(output.number, orjson.loads(output.body)) for output in outputs],
        through=outputs[-1].number if len(outputs) == most else end - 1,
    )


def risk_report(fold: Fold, name: str, wall_time: str = "") -> RiskReport:
    monitor, now = fold.book_monitors[name], datetime.fromisoformat(wall_time) if wall_time else fold.now
    zone, jobs = monitor.book.holdings.zone, {}
    for job, state in monitor[Jobs].states.items():
        due = state.next_due(zone)
        jobs[job] = JobReport(
            job=state.job.model_dump(mode="json"),
            next_due=monitor.local(due) if due else None,
            is_waiting=state.owed(now, zone) is not None,
            is_stale=state.is_stale(now, zone),
            result=state.result,
            failure=state.failure,
        )
    return RiskReport(book=name, jobs=jobs, history=list(fold[MarketHistory].loaded))


async def answer_in_slices(fold: Fold, query: Query) -> bytes | None:
    """Returns the answer to any query, snapshots included, from the fold's state at the time of the call."""
    if query.what in ("holdings", "records", "history") and query.book in fold.book_monitors:
        wanted = {"with_records": query.what == "records", "with_history": query.what == "history"}
        return await in_slices(snapshots.taking(fold, query.book, **wanted), is_urgent=True)
    if query.what == "book" and query.book in fold.book_monitors:
        rest = {name: _fixed(part) for name, part in book_report(fold, query.book, with_positions=False).items()}
        each = map(_fixed, each_position(fold.book_monitors[query.book].book.holdings))
        return orjson.dumps(rest | {"positions": await in_slices(listed(each), is_urgent=True)})
    return answer(fold, query)


def _fixed(part: object) -> orjson.Fragment:
    return orjson.Fragment(json_to_keep(part))


def answer(fold: Fold, query: Query) -> bytes | None:
    """Returns the answer as JSON, or None if there is no such book."""
    if query.what == "books":
        return orjson.dumps([*fold.book_monitors, *fold.failed_books])
    if query.what == "rejected":  # The book may exist in refused events alone.
        return _page(fold, "rejection", query)
    if query.book in fold.failed_books:
        return FAILED + fold.failed_books[query.book].encode()
    if query.book not in fold.book_monitors:
        return None
    if query.what == "resumed":
        return orjson.dumps(receipt) if (receipt := fold[DeferredChecks].receipts.get(query.before or 0)) else None
    if query.what == "risk":
        return orjson.dumps(risk_report(fold, query.book, query.now))
    if query.what == "overview":
        now = max(datetime.fromisoformat(query.now), fold.now) if query.now else fold.now
        return orjson.dumps(overview(fold.book_monitors[query.book], now))
    if query.what == "results":
        return _page(fold, "result", query)
    if query.what == "changes":
        return orjson.dumps(breach_changes(fold, query.book, query.before, query.most))
    if query.what == "book":
        return orjson.dumps(book_report(fold, query.book))
    return _page(fold, "answer" if query.what == "decisions" else "closed", query)


def _page(fold: Fold, kind: OutputKind, query: Query) -> bytes:
    outputs: list[Output] = []
    size, before, is_last = 0, query.before, False
    while len(outputs) < query.most and size < MAX_PAGE_BYTES and not is_last:
        # A few at a time, since one rejection can be megabytes.
        wanted = min(query.most - len(outputs), 8 if kind in ("rejection", "result") else MAX_PAGE)
        found = _newest(fold, kind, query.book, wanted, before, query.job)
        outputs, is_last = found + outputs, len(found) < wanted
        size += sum(len(output.body) for output in found)
        before = outputs[0].number if outputs else None
    items = _as_they_stand(fold, outputs) if kind == "closed" else [orjson.Fragment(output.body) for output in outputs]
    return orjson.dumps(Page(items=[*items], before=None if is_last else before))
