"""Reading a fold: a book's report, and pages of what it has published."""

from datetime import date, datetime
from typing import Literal, NamedTuple, TypedDict

import orjson

from kronevagt.alerts.overview import overview
from kronevagt.book.report import currency_exposures, each_position, positions
from kronevagt.models.jobs import JobReport, RiskReport
from kronevagt.models.results import BookReport, Breach, HeldRoom, Page
from kronevagt.streams import snapshots
from kronevagt.streams.archive import PLACES_AN_ENTRY, TOPIC_OF_KIND, Kind, Output
from kronevagt.streams.entries import json_to_keep
from kronevagt.streams.fold import Fold
from kronevagt.streams.slices import in_slices, listed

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
    before: int | None = None  # For "changes", the output after which they are wanted; for "resumed", the entry.
    most: int = MAX_PAGE
    job: str = ""
    now: str = ""  # The wall's time, which a quiet fold is behind.


class Changes(TypedDict):
    """Every change to a book's breaches up to the output `through`, each with its number."""

    partition: int
    items: list[tuple[int | None, Breach]]
    through: int


def _newest(
    fold: Fold, kind: Kind, book: str, most: int | None, before: int | None = None, subject: str = ""
) -> list[Output]:
    end = (fold.chain.sequence + 1) * PLACES_AN_ENTRY
    return fold.archive.newest(kind, book, end if before is None else min(before, end), most, subject)


def _as_they_stand(fold: Fold, closed: list[Output]) -> list[Breach]:
    """A breach can be explained and approved after it has closed."""
    return [breach for output in closed if (breach := fold.closed_breach(output.book, output.subject))]


def book_report(fold: Fold, name: str, most: int | None = MAX_PAGE, *, with_positions: bool = True) -> BookReport:
    """With the newest `most` decisions, closed breaches and parked events, and every open breach."""
    desk = fold.desks[name]
    holdings = desk.book.holdings
    currencies = currency_exposures(holdings)
    breaches: list[Breach] = _as_they_stand(fold, _newest(fold, "closed", name, most))
    breaches += desk.breaches.open.values()
    return BookReport(
        book=name,
        base_currency=holdings.settings.base_currency,
        time_zone=holdings.settings.time_zone,
        valuation_date=date.fromordinal(holdings.today).isoformat(),
        market_value=round(sum(exposure["net"] for exposure in currencies.values()), 2),
        krone_duration=round(sum(exposure["krone_duration"] for exposure in currencies.values()), 2),
        currencies=currencies,
        positions=positions(holdings) if with_positions else [],
        limits_version=desk.limits_version,
        limits=desk.rows.report(),
        trading=desk.trading,
        requests=desk.approvals.standing(fold.now),
        missing_fixings=desk.book.missing_fixings(),
        holds=[HeldRoom(check=hold.check, expires=desk.local(hold.expires)) for hold in desk.holds.active.values()],
        unbooked=desk.book.unbooked(),
        parked=(fold.market.parked_events() + desk.book.parked_events())[-(most or 0) :],
        decisions=[orjson.loads(output.body) for output in _newest(fold, "answer", name, most)],
        breaches=sorted(breaches, key=lambda breach: int(breach["id"].rpartition("/")[2])),
        journal=fold.position(),
    )


def breach_changes(fold: Fold, book: str, after: int | None, most: int) -> Changes:
    """With no `after`, the open breaches as they stand, which have no number."""
    end, partition = (fold.chain.sequence + 1) * PLACES_AN_ENTRY, fold.chain.partition
    if after is None:
        standing = fold.desks[book].breaches.open.values()
        return Changes(partition=partition, items=[(None, breach) for breach in standing], through=end - 1)
    kinds = (kind for kind, topic in TOPIC_OF_KIND.items() if topic == "breaches")
    outputs = sorted(output for kind in kinds for output in fold.archive.oldest(kind, book, after, end, most))[:most]
    return Changes(
        partition=partition,
        items=[(output.number, orjson.loads(output.body)) for output in outputs],
        through=outputs[-1].number if len(outputs) == most else end - 1,
    )


def risk_report(fold: Fold, name: str, wall_time: str = "") -> RiskReport:
    desk, now = fold.desks[name], datetime.fromisoformat(wall_time) if wall_time else fold.now
    zone, jobs = desk.book.holdings.zone, {}
    for job, state in desk.jobs.states.items():
        due = state.next_due(zone)
        jobs[job] = JobReport(
            job=state.job.model_dump(mode="json"),
            next_due=desk.local(due) if due else None,
            is_waiting=state.owed(now, zone) is not None,
            is_stale=state.is_stale(now, zone),
            result=state.result,
            failure=state.failure,
        )
    return RiskReport(book=name, jobs=jobs, history=list(fold.history.loaded))


async def answer_in_slices(fold: Fold, query: Query) -> bytes | None:
    """Any answer, a snapshot too, as the fold is at the call."""
    if query.what in ("holdings", "records", "history") and query.book in fold.desks:
        wanted = {"with_records": query.what == "records", "with_history": query.what == "history"}
        return await in_slices(snapshots.taking(fold, query.book, **wanted), is_urgent=True)
    if query.what == "book" and query.book in fold.desks:
        rest = {name: _fixed(part) for name, part in book_report(fold, query.book, with_positions=False).items()}
        each = map(_fixed, each_position(fold.desks[query.book].book.holdings))
        return orjson.dumps(rest | {"positions": await in_slices(listed(each), is_urgent=True)})
    return answer(fold, query)


def _fixed(part: object) -> orjson.Fragment:
    return orjson.Fragment(json_to_keep(part))


def answer(fold: Fold, query: Query) -> bytes | None:
    """As JSON; None if there is no such book."""
    if query.what == "books":
        return orjson.dumps(list(fold.desks))
    if query.what == "rejected":  # The book may exist in refused events alone.
        return _page(fold, "rejection", query)
    if query.book not in fold.desks:
        return None
    if query.what == "resumed":
        return orjson.dumps(receipt) if (receipt := fold.put_off.receipts.get(query.before or 0)) else None
    if query.what == "risk":
        return orjson.dumps(risk_report(fold, query.book, query.now))
    if query.what == "overview":
        now = max(datetime.fromisoformat(query.now), fold.now) if query.now else fold.now
        return orjson.dumps(overview(fold.desks[query.book], now))
    if query.what == "results":
        return _page(fold, "result", query)
    if query.what == "changes":
        return orjson.dumps(breach_changes(fold, query.book, query.before, query.most))
    if query.what == "book":
        return orjson.dumps(book_report(fold, query.book))
    return _page(fold, "answer" if query.what == "decisions" else "closed", query)


def _page(fold: Fold, kind: Kind, query: Query) -> bytes:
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
