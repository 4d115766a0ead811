"""Bursts of quotes, before the journal: those that add nothing are left out, and the rest go in between the checks.

The rule is in docs/operations.md. It drops only from the middle of a run of quotes that are close to each other. The
fold doubts a quote by its distance from the one before, so the run's ends then meet what they would have met anyway.
"""

import asyncio
from collections.abc import Awaitable, Callable, Hashable, Iterator, Sequence
from datetime import datetime, timedelta
from typing import NamedTuple

from kronevagt.book.market import Market
from kronevagt.models.events import CurveQuote, FxQuote, PriceQuote
from kronevagt.models.results import Receipt
from kronevagt.streams.ahead import run_trees_ahead
from kronevagt.streams.entries import QUARTER_HOUR_SECONDS, Entry
from kronevagt.streams.monitor import Monitor
from kronevagt.streams.slices import Work, give_way, in_slices

QUOTE_TYPES = ("price", "fx", "curve")
CLOSE_PCT, CLOSE_BP = 1.0, 1.0
LIVE_WITHIN = timedelta(minutes=1)

_PRICES_A_PIECE = 32
_PRICES_A_CURVE = 8  # A curve or a rate revalues far more than a price does.
_SUPERSEDED = "A later quote superseded it, so it is not in the journal"

Submit = Callable[[Sequence[Entry]], Awaitable[list[Receipt]]]


class _Quote(NamedTuple):
    subject: tuple[str, str]
    form: Hashable  # What else must be the same all through a run.
    time: datetime
    values: list[float]
    reach: float  # How far from these the values of a run that starts here may be.


class _Run(NamedTuple):
    first: _Quote
    latest_time: datetime
    last_place: int | None  # None while the first is alone.


def are_quotes(entries: Sequence[Entry]) -> bool:
    return all(entry.record["type"] in QUOTE_TYPES for entry in entries)


def market_of(monitor: Monitor) -> Market | None:
    return next((fold.market for fold in monitor.folds()), None)


def _live_quote(entry: Entry, market: Market) -> _Quote | None:
    record, event = entry.record, entry.event
    if "clock" in record or not isinstance(event, PriceQuote | FxQuote | CurveQuote):
        return None
    received = datetime.fromisoformat(record.get("time") or record["at"])
    if abs((time := event.time or received) - received) > LIVE_WITHIN:
        return None
    form = (record.get("by"), time.toordinal(), time.timestamp() // QUARTER_HOUR_SECONDS)
    share = min(CLOSE_PCT, market.max_quote_move_pct / 2) / 100
    if isinstance(event, PriceQuote):
        value = event.value
        return _Quote(("price", event.instrument), (form, event.clean is None), time, [value], value * share)
    if isinstance(event, FxQuote):
        pair = min(event.pair, event.pair[3:] + event.pair[:3])
        return _Quote(("fx", pair), (form, event.pair, event.per), time, [event.rate], event.rate * share)
    rates = event.zero_pct or event.par_pct or {}
    terms = (event.currency, tuple(rates), event.zero_pct is None, event.compounding, event.frequency)
    reach = min(CLOSE_BP, CLOSE_BP if market.max_curve_move_bp is None else market.max_curve_move_bp / 4) / 100
    return _Quote(("curve", event.id or event.currency), (form, terms), time, list(rates.values()), reach)


def _goes_on(run: _Run, quote: _Quote) -> bool:
    first = run.first
    if quote.form != first.form or quote.time < run.latest_time:
        return False
    return all(abs(value - start) <= first.reach for value, start in zip(quote.values, first.values, strict=True))


def conflated(entries: Sequence[Entry], market: Market | None) -> Work[dict[int, Entry]]:
    """Those to journal, in order and by their place. Each says how many it has superseded."""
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
            runs["curve"].clear()  # Its spread is set against the curve before it.
        yield
    kept = {}
    for place, count in counts.items():
        entry = entries[place]
        kept[place] = Entry.of(entry.record | {"superseded": count}, entry.event) if count else entry
        yield
    return kept


def pieces(entries: Sequence[Entry], times: int = 1) -> Iterator[list[Entry]]:
    """Each takes the fold a few milliseconds, or so many `times` that."""
    piece, cost = list[Entry](), 0
    for entry in entries:
        piece.append(entry)
        cost += 1 if entry.record["type"] == "price" else _PRICES_A_CURVE
        if cost >= _PRICES_A_PIECE * times:
            yield piece
            piece, cost = [], 0
    if piece:
        yield piece


class _Request(NamedTuple):
    entries: Sequence[Entry]
    answered: "asyncio.Future[list[Receipt]]"


class QuoteQueue:
    """Requests that hold only quotes wait here while earlier ones are journalled. All others go straight on."""

    def __init__(self, monitor: Monitor, submit: Submit) -> None:
        self._monitor, self._submit = monitor, submit
        self._groups: list[list[_Request]] = []  # Something else came between one group and the next.
        self._is_group_open = False
        self._task: asyncio.Task[None] | None = None

    async def submit(self, entries: Sequence[Entry]) -> list[Receipt]:
        if not are_quotes(entries):
            self._is_group_open = False
            await run_trees_ahead(self._monitor, entries)
            return await self._submit(entries)
        if not (self._groups and self._is_group_open):
            self._groups.append([])
            self._is_group_open = True
        self._groups[-1].append(request := _Request(entries, asyncio.get_running_loop().create_future()))
        self._task = self._task or asyncio.create_task(self._drain())
        return await request.answered

    async def close(self) -> None:
        if task := self._task:
            task.cancel()
            await asyncio.wait([task])

    async def _drain(self) -> None:
        try:
            while self._groups:
                groups, self._groups = self._groups, []
                requests = [request for group in groups for request in group]
                try:
                    receipts = await self._journal(groups)
                except Exception as error:
                    # Those behind would meet the same, each after a wait of its own.
                    requests += (request for group in self._groups for request in group)
                    self._groups = []
                    for _, answered in requests:
                        if not answered.done():
                            answered.set_exception(error)
                    return
                start = 0
                for entries, answered in requests:
                    if not answered.done():
                        answered.set_result(receipts[start : start + len(entries)])
                    start += len(entries)
        finally:
            self._task = None

    async def _journal(self, groups: list[list[_Request]]) -> list[Receipt]:
        sent, kept = list[Entry](), dict[int, Entry]()
        for group in groups:
            entries = [entry for request in group for entry in request.entries]
            found = await in_slices(conflated(entries, market_of(self._monitor)), is_urgent=True)
            kept |= {len(sent) + place: entry for place, entry in found.items()}
            sent += entries
        receipts: list[Receipt] = []
        for piece in pieces(list(kept.values())):
            if receipts:
                await give_way()
            await run_trees_ahead(self._monitor, piece)
            receipts += await self._submit(piece)
        given = dict(zip(kept, receipts, strict=True))
        return [
            given.get(place) or {"source": entry.record["source"], "status": "ignored", "reason": _SUPERSEDED}
            for place, entry in enumerate(sent)
        ]
