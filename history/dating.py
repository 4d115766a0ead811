"""Works out from which moment each event holds, which may be long before the event became known."""

from collections.abc import Iterable
from datetime import UTC, date, datetime, time, timedelta
from typing import Any, NamedTuple

from kronevagt.book.market.parking import subject_of
from kronevagt.book.market.reference import valued_terms
from kronevagt.book.trades.book import Book, read_version
from kronevagt.history.daily.market_data import dated_subject
from kronevagt.history.replay import Observer, event_of
from kronevagt.models.events.controls import OutlierDecision
from kronevagt.models.events.quotes import Fixing, PriceQuote
from kronevagt.models.events.reference import Basket, Drawing, Holiday
from kronevagt.models.events.trading import Cancel, TradeEvent
from kronevagt.models.events.types import SHARED_TYPES
from kronevagt.models.results import Receipt
from kronevagt.streams.engine.fold import Fold
from kronevagt.streams.journal.entries import Entry

_ON_THE_DAY_EVERYWHERE = time(10, tzinfo=UTC)  # From Honolulu to Auckland.
_SETTLEMENT_REACH = timedelta(days=14)  # A holiday moves the settlement of trades that were made this long before it.


class Dated(NamedTuple):
    """An event that all books share, or a version of a trade."""

    sequence: int
    known: datetime
    effective: datetime  # The earliest moment whose figures the event can change.
    time: datetime  # The event's own time. For a trade, that of its first version.
    type: str
    book: str  # Empty for a shared event.
    subject: str  # The trade's id, or what is quoted or described.
    source: str
    event: str
    counts_from: datetime | None = None  # When the trade counts from after this version; None if it is cancelled.


class Dating(Observer):
    """After each entry, `latest` holds its event with the event's dates, or None."""

    def __init__(self, state: dict[str, Any] | None = None) -> None:
        self.latest: Dated | None = None
        # When each instrument was first described, priced or traded, and when each fixing or drawing that came ahead
        # of its date first came. A correction holds from then.
        self._first: dict[str, datetime] = {name: datetime.fromisoformat(at) for name, at in (state or {}).items()}
        self._before: Any = None

    def dump(self) -> dict[str, datetime]:
        return self._first

    def before(self, fold: Fold, entry: Entry) -> None:
        self._before = None
        if (kind := entry.record["type"]) in ("trade", "cancel", "instrument") and (event := entry.event):
            if kind == "instrument":
                self._before = _terms(fold, vars(event)["id"])
            elif monitor := fold.book_monitors.get(entry.record["book"]):
                self._before = _counts_from(monitor.book, vars(event)["id"])

    def after(self, fold: Fold, entry: Entry, receipt: Receipt) -> None:
        record, self.latest = entry.record, None
        is_dated = record["type"] in SHARED_TYPES or record["type"] in ("trade", "cancel")
        if not is_dated or receipt["status"] == "refused" or not (event := event_of(entry)):
            return
        counts_from = None
        if isinstance(event, TradeEvent | Cancel):
            book, subject = fold.book_monitors[event.book].book, event.id
            at = datetime.fromtimestamp(book.trades[subject].first_time, UTC)
            counts_from = _counts_from(book, subject, event)
            effective = min(filter(None, (self._before, counts_from)), default=at)
            if isinstance(event, TradeEvent):
                listed = filter(None, map(fold.market.reference.listed.get, event.instruments))
                self._use([*event.instruments, *filter(None, (each.terms.underlying_id for each in listed))], effective)
        else:
            at = event.time or fold.default_time(record)
            subject, effective = self._of_shared(fold, event, at)
        book_name = "" if record["type"] in SHARED_TYPES else event.book
        texts = record["type"], book_name, subject, record["source"], record["event"]
        self.latest = Dated(fold.chain.sequence, fold.now, effective, at, *texts, counts_from)

    def _use(self, instruments: Iterable[str], moment: datetime) -> None:
        for name in instruments:
            if (key := f"instrument {name}") not in self._first or moment < self._first[key]:
                self._first[key] = moment

    def _of_shared(self, fold: Fold, event: Any, at: datetime) -> tuple[str, datetime]:
        match event:
            case PriceQuote():
                self._use([event.instrument], at)
                return event.instrument, at
            case Drawing() | Fixing():
                name, latest = dated_subject(event)
                key = f"{event.type} {name}"
                effective = min(at, _during(latest), self._first.get(key, at))
                if effective.astimezone(UTC).date() < latest:
                    self._first[key] = effective
                return name, effective
            case OutlierDecision(quote="fixing"):  # It holds from when the fixing does.
                return event.id, min(at, _during(date.fromisoformat(event.id[-10:])))
            case Holiday():
                return event.calendar, min(at, _during(event.date - _SETTLEMENT_REACH))
            case Basket():
                return event.currency, min(at, _during(event.effective))
        if event.type == "instrument":
            self._use([event.id], at)
            is_correction = self._before is None or self._before != _terms(fold, event.id)
            return event.id, self._first[f"instrument {event.id}"] if is_correction else at
        return event.pair if event.type == "fx" else subject_of(event)[1] or getattr(event, "id", ""), at


def _during(day: date) -> datetime:
    return datetime.combine(day, _ON_THE_DAY_EVERYWHERE)


def _terms(fold: Fold, name: str) -> object:
    reference = fold.market.reference
    return valued_terms(reference.terms(name)) if name in reference.instruments or name in reference.listed else None


def _counts_from(book: Book, trade_id: str, at_hand: TradeEvent | Cancel | None = None) -> datetime | None:
    """Returns when a trade's highest version counts from: its first time, or the start of an earlier trade date."""
    if (versions := book.trades.get(trade_id)) is None:
        return None
    version = max(versions.texts)
    event = at_hand if at_hand and at_hand.version == version else read_version(versions.texts[version])
    if isinstance(event, Cancel):
        return None
    first = datetime.fromtimestamp(versions.first_time, book.holdings.zone)
    # A version that is dated ahead is booked when it comes, unless it corrects the date of an earlier one.
    is_own_day = not event.trade_date or event.trade_date == first.date()
    if is_own_day or (event.trade_date and event.trade_date > first.date() and len(versions.texts) == 1):
        return first
    return datetime.combine(event.trade_date or first.date(), time(), book.holdings.zone)
