"""Restates a past moment: adds to the book as it was known then whatever has become known of that moment since."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from copy import deepcopy
from datetime import datetime
from typing import Any

from kronevagt.book.market.changes import Arrival, MarketChanges
from kronevagt.book.market.marks import Mark
from kronevagt.book.market.quotes import TimedCurve
from kronevagt.book.market.state import curve_of
from kronevagt.history.dating import Dated, Dating
from kronevagt.history.replay import Observer, Observers, Source, replay
from kronevagt.models.errors import InvalidEvent, Missing
from kronevagt.models.events.parsing import parse_event
from kronevagt.models.events.quotes import CurveQuote
from kronevagt.models.events.trading import Cancel
from kronevagt.models.results import Receipt
from kronevagt.streams.engine.fold import Fold
from kronevagt.streams.journal.entries import JOURNAL_FORMAT, Entry, Record
from kronevagt.streams.journal.outputs import OutputStore

Descriptions = Callable[[str, str], Iterable[Dated]]  # The later events of a type that describe a subject.


def restate(
    fold: Fold,
    as_of: datetime,
    later: Iterable[Dated],
    described: Descriptions,
    on_taken: Callable[[Dated, Arrival], None] | None = None,
) -> list[Dated]:
    """Applies the `later` events that hold from `as_of` or before, and returns those that changed anything.

    The fold's clock and its place in the journal stay, and so do its breaches, which are facts that were published.
    """
    applied: list[Dated] = []

    def take(dated: Dated) -> None:
        arrival = _arrival(dated, as_of)
        fold.record = Record(journal=JOURNAL_FORMAT, type=dated.type, source=dated.source, event=dated.event)
        with suppress(InvalidEvent):  # It fitted terms that did not hold then.
            status = fold.components.for_event_type[arrival.event.type].apply(arrival.event, arrival).status
            if status != "ignored" or _has_rebased_prices(fold, arrival):
                applied.append(dated)
            if on_taken:
                on_taken(dated, arrival)

    with _breaches_as_published(fold):
        for dated in later:
            if dated.effective <= as_of and dated.type != "rules":
                take(dated)
        # A backdated trade may name a party or an instrument that was itself described after `as_of`.
        tried: set[tuple[str, str]] = set()
        while needs := sorted(_undescribed(fold) - tried):
            tried.update(needs)
            for need in needs:
                for dated in list(described(*need))[:1]:
                    take(dated)
    return applied


def _arrival(dated: Dated, as_of: datetime) -> Arrival:
    event: Any = parse_event(dated.event, dated.type)
    if dated.counts_from and dated.counts_from > as_of:  # The correction moves the trade to a later day.
        event = Cancel(type="cancel", book=dated.book, id=dated.subject, version=event.version)
        return Arrival(event, dated.time, dated.source, event.model_dump_json(exclude_none=True))
    # A fixing is valid only at a time when it could have been published.
    is_own_time = dated.book or dated.type == "fixing"
    return Arrival(event, dated.time if is_own_time else min(dated.time, as_of), dated.source, dated.event)


def _undescribed(fold: Fold) -> set[tuple[str, str]]:
    needs = [why.need for monitor in fold.book_monitors.values() for why in monitor.book.blocked.values()]
    needs += [parked.need for parked in fold.market.parked.values()]
    return {(need.what, need.name) for need in needs if need and need.what in ("party", "instrument")}


def _has_rebased_prices(fold: Fold, arrival: Arrival) -> bool:
    """Puts a curve that came after a newer one in its place, and sets the prices of its time against it."""
    event, market = arrival.event, fold.market
    if not isinstance(event, CurveQuote) or (history := market.curves.get(name := event.id or event.currency)) is None:
        return False
    quotes = sorted([*history.quotes, TimedCurve(arrival.time, curve_of(event))], key=lambda quote: quote.time)
    if arrival.time >= history.latest.time:
        return False
    history.quotes.clear()
    history.quotes.extend(quotes)
    changes = MarketChanges()
    for instrument, mark in market.marks.items():
        with suppress(InvalidEvent, Missing):
            bond = market.reference.bond_behind(instrument)
            if bond and bond.curve_id == name and (basis := history.at(mark.time)).time == arrival.time:
                market.marks[instrument] = Mark(mark.clean, mark.time, basis.curve)
                changes.prices.append(instrument)
    if changes.prices:
        market.mortgages.follow(changes)
        for monitor in fold.book_monitors.values():
            monitor.follow(changes)
    return bool(changes.prices)


@contextmanager
def _breaches_as_published(fold: Fold) -> Iterator[None]:
    trackers = {name: monitor.breaches for name, monitor in fold.book_monitors.items()}
    published = {name: (deepcopy(list(each.open.values())), each.opened_count) for name, each in trackers.items()}
    output_store, counts, record = fold.output_store, fold.counts.copy(), fold.record
    fold.output_store = scratch = OutputStore()
    try:
        yield
    finally:
        scratch.close()
        fold.output_store, fold.counts, fold.record = output_store, counts, record
        for name, monitor in fold.book_monitors.items():
            monitor.breaches.restore(*published.get(name, ([], 0)))


class _Later(Observer):
    """Collects the events that a replay up to `as_of` did not see, and that a restatement may need."""

    def __init__(self, as_of: datetime, seen: set[tuple[int, int]]) -> None:
        self._as_of, self._seen = as_of, seen
        self._dating: dict[int, Dating] = {}
        self.found: dict[int, list[Dated]] = {}

    def before(self, fold: Fold, entry: Entry) -> None:
        self._dating.setdefault(fold.chain.partition, Dating()).before(fold, entry)

    def after(self, fold: Fold, entry: Entry, receipt: Receipt) -> None:
        dating = self._dating[partition := fold.chain.partition]
        dating.after(fold, entry, receipt)
        dated = dating.latest
        is_needed = dated and (dated.effective <= self._as_of or dated.type in ("party", "instrument"))
        if dated and is_needed and (partition, hash(entry.line)) not in self._seen:
            self.found.setdefault(partition, []).append(dated)


class _Seen(Observer):
    """Notes the entries by their text, since each of several files is cut off at its own first later entry."""

    def __init__(self) -> None:
        self.lines: set[tuple[int, int]] = set()

    def before(self, fold: Fold, entry: Entry) -> None:
        self.lines.add((fold.chain.partition, hash(entry.line)))


def folds_at(source: Source, as_of: datetime | None, observer: Observer | None = None) -> list[Fold]:
    """Returns the folds as they were known at `as_of`, or as that moment is known now if the source is restated."""
    if not (as_of and source.is_restated) or source.restates_itself:
        return source.folds(as_of, observer)
    return replayed_and_restated(source, as_of, observer)


def replayed_and_restated(source: Source, as_of: datetime, observer: Observer | None) -> list[Fold]:
    seen = _Seen()
    folds = replay(source, as_of, observer=Observers(seen, observer))
    replay(source, observer=(later := _Later(as_of, seen.lines)))
    for fold in folds:
        found = later.found.get(fold.chain.partition, [])

        def described(kind: str, name: str, found: list[Dated] = found) -> list[Dated]:
            return [dated for dated in found if (dated.type, dated.subject) == (kind, name)]

        def on_taken(dated: Dated, arrival: Arrival, fold: Fold = fold) -> None:
            if observer:
                observer.amended(fold, arrival)

        restate(fold, as_of, found, described, on_taken)
    return folds
