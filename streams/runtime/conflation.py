"""Conflates bursts of quotes before the journal: drops those that add nothing, and lets checks in between the rest.

Quotes are dropped only from the middle of a run of quotes that are close to each other. The fold judges an outlier by
its distance from the previous quote, so the first and last quotes of a run get the same verdict as without conflation.
See docs/explanation/conflation.md.
"""

import asyncio
from collections import deque
from collections.abc import Awaitable, Callable, Hashable, Iterable, Iterator, Sequence
from datetime import datetime, timedelta
from itertools import islice
from time import monotonic
from typing import NamedTuple

from kronevagt.book.market.state import Market
from kronevagt.models.events.quotes import CurveQuote, FxQuote, PriceQuote
from kronevagt.models.results import Receipt
from kronevagt.streams.arrivals import MARKET_DATA_SECONDS
from kronevagt.streams.journal.entries import QUARTER_HOUR_SECONDS, Entry
from kronevagt.streams.monitor import Monitor
from kronevagt.streams.runtime.prefetch import prefetch_trees
from kronevagt.streams.slices import Work, give_way, in_slices

QUOTE_TYPES = ("price", "fx", "curve")
CLOSE_PCT, CLOSE_BP = 1.0, 1.0
LIVE_WITHIN = timedelta(minutes=1)
LATE_SECONDS = MARKET_DATA_SECONDS  # From then on checks wait for the quotes, so small pieces gain nothing.

_PRICES_A_PIECE, _LARGER_WHEN_LATE = 32, 32
_PRICES_A_CURVE = 8  # A curve or a rate revalues far more than a price does.
_SUPERSEDED = "A later quote superseded it, so it is not in the journal"

Submit = Callable[[Sequence[Entry]], Awaitable[list[Receipt]]]


class _QueuedQuote(NamedTuple):
    subject: tuple[str, str]
    form: Hashable  # The terms that must be the same for all quotes of a run.
    time: datetime
    values: list[float]
    reach: float  # How far a later value may be from `values` in a run that starts with this quote.


class _Run(NamedTuple):
    first: _QueuedQuote
    latest_time: datetime
    last_place: int | None  # None while the run has only its first quote.


def are_quotes(entries: Sequence[Entry]) -> bool:
    return all(entry.record["type"] in QUOTE_TYPES for entry in entries)


def market_of(monitor: Monitor) -> Market | None:
    return next((fold.market for fold in monitor.folds()), None)


def _live_quote(entry: Entry, market: Market) -> _QueuedQuote | None:
    record, event = entry.record, entry.event
    if "clock" in record or not isinstance(event, PriceQuote | FxQuote | CurveQuote):
        return None
    received = datetime.fromisoformat(record.get("time") or record["at"])
    if abs((time := event.time or received) - received) > LIVE_WITHIN:
        return None
    form = (record.get("by"), time.toordinal(), time.timestamp() // QUARTER_HOUR_SECONDS)
    settings = market.screen.settings
    share = min(CLOSE_PCT, settings.max_quote_move_pct / 2) / 100
    if isinstance(event, PriceQuote):
        value = event.value
        return _QueuedQuote(("price", event.instrument), (form, event.clean is None), time, [value], value * share)
    if isinstance(event, FxQuote):
        pair = min(event.pair, event.pair[3:] + event.pair[:3])
        return _QueuedQuote(("fx", pair), (form, event.pair, event.per), time, [event.rate], event.rate * share)
    rates = event.zero_pct or event.par_pct or {}
    terms = (event.currency, tuple(rates), event.zero_pct is None, event.compounding, event.frequency)
    reach = min(CLOSE_BP, CLOSE_BP if settings.max_curve_move_bp is None else settings.max_curve_move_bp / 4) / 100
    return _QueuedQuote(("curve", event.id or event.currency), (form, terms), time, list(rates.values()), reach)


def _goes_on(run: _Run, quote: _QueuedQuote) -> bool:
    first = run.first
    if quote.form != first.form or quote.time < run.latest_time:
        return False
    return all(abs(value - start) <= first.reach for value, start in zip(quote.values, first.values, strict=True))


def conflated(entries: Sequence[Entry], market: Market | None) -> Work[dict[int, Entry]]:
    """Returns the entries to journal, in order and keyed by index. Each records how many quotes it superseded."""
    if market is None or len(entries) < 3:
        return dict(enumerate(entries))
    runs: dict[str, dict[str, _Run]] = {kind: {} for kind in QUOTE_TYPES}
    counts: dict[int, int] = {}
    for place, entry in enumerate(entries):
        counts[place] = 0
        if (quote := _live_quote(entry, market)) is None:
            runs = {kind: {} for kind in QUOTE_TYPES}
            continue
        kind, name = quote.subject
        if (run := runs[kind].get(name)) and _goes_on(run, quote):
            if run.last_place is not None:
                counts[place] = counts.pop(run.last_place) + 1
            runs[kind][name] = _Run(run.first, quote.time, place)
        else:
            runs[kind][name] = _Run(quote, quote.time, None)
        if kind == "price":
            runs["curve"].clear()  # The price's spread is solved against the curve before it.
        yield
    kept = {}
    for place, count in counts.items():
        entry = entries[place]
        kept[place] = Entry.of(entry.record | {"superseded": count}, entry.event) if count else entry
        yield
    return kept


def pieces(entries: Iterable[Entry], *, is_late: bool) -> Iterator[list[Entry]]:
    """Splits entries into pieces that take the fold a few milliseconds each, or into larger ones if `is_late`."""
    piece, cost = list[Entry](), 0
    for entry in entries:
        piece.append(entry)
        cost += 1 if entry.record["type"] == "price" else _PRICES_A_CURVE
        if cost >= _PRICES_A_PIECE * (_LARGER_WHEN_LATE if is_late else 1):
            yield piece
            piece, cost = [], 0
    if piece:
        yield piece


class _Request(NamedTuple):
    entries: Sequence[Entry]
    answered: "asyncio.Future[list[Receipt]]"
    since: float


class QuoteQueue:
    """Queues and conflates requests that hold only quotes, while earlier quotes are being journalled.

    Other requests bypass the queue. `Arrivals` keeps checks behind the quotes that are overdue.
    """

    def __init__(self, monitor: Monitor, submit: Submit) -> None:
        self._monitor, self._submit = monitor, submit
        self._groups: list[list[_Request]] = []  # A request with other events came between one group and the next.
        self._is_group_open = False
        self._unanswered: deque[_Request] = deque()  # Includes the requests that are being journalled.
        self._task: asyncio.Task[None] | None = None

    async def submit(self, entries: Sequence[Entry]) -> list[Receipt]:
        if not are_quotes(entries):
            self._is_group_open = False
            await prefetch_trees(self._monitor, entries)
            return await self._submit(entries)
        if not (self._groups and self._is_group_open):
            self._groups.append([])
            self._is_group_open = True
        request = _Request(entries, asyncio.get_running_loop().create_future(), monotonic())
        self._groups[-1].append(request)
        self._unanswered.append(request)
        self._task = self._task or asyncio.create_task(self._drain())
        return await request.answered

    async def close(self) -> None:
        if task := self._task:
            task.cancel()
            await asyncio.wait([task])

    def _longest_wait(self) -> float:
        while self._unanswered and self._unanswered[0].answered.done():
            self._unanswered.popleft()
        return monotonic() - self._unanswered[0].since if self._unanswered else 0.0

    async def _drain(self) -> None:
        try:
            while self._groups:
                groups, self._groups = self._groups, []
                await self._journal(groups)
        except Exception as error:
            # The requests behind would fail in the same way, each after its own wait, so fail them all now.
            for request in self._unanswered:
                if not request.answered.done():
                    request.answered.set_exception(error)
        finally:
            self._task, self._groups = None, []
            self._unanswered.clear()

    async def _journal(self, groups: list[list[_Request]]) -> None:
        """Journals the groups, and answers each request as soon as its own quotes are in.

        If a request waited for later ones and shared their failure, its sender would send journalled quotes again.
        """
        kept, end = dict[int, Entry](), 0
        # The index after the last entry that the request waits for, and the index of its first entry.
        due: list[tuple[int, int, _Request]] = []
        for group in groups:
            start, entries = end, [entry for request in group for entry in request.entries]
            found = await in_slices(conflated(entries, market_of(self._monitor)), is_urgent=True)
            kept |= {start + place: entry for place, entry in found.items()}
            for request in group:
                first, end = end, end + len(request.entries)
                is_whole = all(place in kept for place in range(first, end))
                due.append((end if is_whole else start + len(entries), first, request))
        due.sort(reverse=True, key=lambda each: each[:2])
        given, places, remaining = dict[int, Receipt](), iter(kept), iter(kept.values())
        while due:
            if given:
                await give_way()
            if piece := next(pieces(remaining, is_late=self._longest_wait() > LATE_SECONDS), None):
                await prefetch_trees(self._monitor, piece)
                given.update(zip(islice(places, len(piece)), await self._submit(piece), strict=True))
            while due and due[-1][0] <= next(reversed(given), -1) + 1:
                _, first, request = due.pop()
                if not request.answered.done():
                    request.answered.set_result(_receipts(request.entries, first, given))


def _receipts(entries: Sequence[Entry], first: int, given: dict[int, Receipt]) -> list[Receipt]:
    return [
        given.get(place) or {"source": entry.record["source"], "status": "ignored", "reason": _SUPERSEDED}
        for place, entry in enumerate(entries, first)
    ]
