"""Compares each version of a trade with the check that it names, and its trade date with the day it arrived."""

from collections import defaultdict
from datetime import date, datetime
from typing import Literal, NamedTuple

import orjson

from kronevagt.alerts.guards.booked import other_terms
from kronevagt.alerts.monitor import BookMonitor
from kronevagt.history.explain.quotes import Fields, place_of
from kronevagt.models.events.parsing import parse_event
from kronevagt.models.events.trading import Cancel, Check, Release, TradeEvent
from kronevagt.models.results import Decision, Receipt
from kronevagt.streams.engine.fold import Fold
from kronevagt.streams.journal.entries import Entry

Code = Literal[
    "no_check", "unknown_check", "against_refusal", "other_terms", "larger_amount", "hold_ended", "check_used"
]
Key = tuple[str, str]  # The book, and the id of a trade or a check.


def status_of(monitor: BookMonitor | None, trade_id: str) -> str:
    """Returns whether a trade is booked, unbooked or cancelled, in words."""
    versions = monitor.book.trades.get(trade_id) if monitor else None
    if monitor is None or versions is None:
        return "unbooked"
    if trade_id in monitor.book.blocked or trade_id in monitor.book.malformed:
        return f"booked as version {versions.booked}; a later one is unbooked" if versions.booked else "unbooked"
    return "booked" if versions.booked else "cancelled"


def first_answer(fold: Fold, book: str, check_id: str) -> tuple[Check, Decision] | None:
    first = fold.output_store.first_answer(book, check_id, fold.chain.sequence + 1)
    if first is None:
        return None
    check = parse_event(first.request, "check")
    assert isinstance(check, Check)
    return check, orjson.loads(first.body)


class _Before(NamedTuple):
    text: str | None  # The text that the book had for the same version, if any.
    trade_day: int
    is_held: bool


class Controls:
    def __init__(self) -> None:
        # Trades that need no check: opening holdings, cash movements.
        self.apart: defaultdict[str, set[Key]] = defaultdict(set)
        self.hold_ends: dict[Key, str] = {}  # Why each hold ended, unless it expired.
        self._check_of: dict[Key, str] = {}
        # The trade that used each check, by book, check and place in the basket.
        self._user_of: dict[tuple[str, str, int], str] = {}
        self._before = _Before(None, 0, False)

    def before(self, fold: Fold, event: object) -> None:
        if isinstance(event, TradeEvent | Cancel):
            monitor = fold.book_monitors.get(event.book)
            versions = monitor.book.trades.get(event.id) if monitor else None
            is_held = monitor is not None and not isinstance(event, Cancel) and event.check in monitor.holds.active
            text, trade_day = (versions.texts.get(event.version), versions.trade_day) if versions else (None, 0)
            self._before = _Before(text, trade_day, is_held)

    def after(self, fold: Fold, entry: Entry, event: object, receipt: Receipt) -> Fields | None:
        """Returns the findings on a new version of a trade or on a changed trade date, and None for any other entry."""
        if isinstance(event, Release) and receipt["status"] == "applied":
            self.hold_ends[event.book, event.check] = f"it was released at entry {fold.chain.sequence}"
        if not isinstance(event, TradeEvent | Cancel) or event.book not in fold.book_monitors:
            return None
        monitor = fold.book_monitors[event.book]
        versions, zone = monitor.book.trades[event.id], monitor.book.holdings.zone
        is_new = versions.texts.get(event.version) != self._before.text
        if not is_new and versions.trade_day == self._before.trade_day:
            return None
        verdict: Fields = {
            "book": event.book,
            "trade": event.id,
            "version": event.version,
            "trade_date": None,
            "known": monitor.local(fold.now),
            "backdated": False,
            "correction": is_new and (event.version > 1 or self._before.text is not None),
            "cancel": isinstance(event, Cancel),
            "dealer": None,
            "check": None,
            "findings": [],
            "entry": place_of(fold, entry),
        }
        if isinstance(event, Cancel):
            return verdict
        trade_date = event.trade_date or datetime.fromtimestamp(versions.first_time, zone).date()
        # A correction need not repeat the name of its check.
        check_id = event.check or self._check_of.get((event.book, event.id))
        verdict |= {"trade_date": trade_date.isoformat(), "dealer": event.dealer, "check": check_id}
        verdict["backdated"] = not event.opening and trade_date < fold.now.astimezone(zone).date()
        # A version that arrives after a later one is booked only if the later one cannot be.
        if is_new and event.version in (max(versions.texts), versions.booked):
            found = self._judge(fold, monitor, event, check_id, trade_date)
            verdict["findings"] = [{"code": code, "message": message} for code, message in found]
        return verdict

    def _judge(
        self, fold: Fold, monitor: BookMonitor, trade: TradeEvent, check_id: str | None, day: date
    ) -> list[tuple[Code, str]]:
        if check_id is None:
            if trade.opening or trade.kind in ("cash", "balance"):
                self.apart["opening_holdings" if trade.opening else "cash_movements"].add((trade.book, trade.id))
                return []
            return [("no_check", "It names no check")]
        first = first_answer(fold, trade.book, check_id)
        if first is None:
            return [("unknown_check", f"No valid check {check_id} had been answered")]
        (check, decision), key = first, (trade.book, check_id)
        self._check_of[trade.book, trade.id] = check_id
        found: list[tuple[Code, str]] = []
        if decision["decision"] == "reject":
            found.append(("against_refusal", f"{check_id} was refused: {decision['reasons'][0]['message']}"))
        places = [place for place, asked in enumerate(check.basket) if asked.subject == trade.subject] or [0]
        free = [place for place in places if self._user_of.get((*key, place), trade.id) == trade.id]
        asked, part = check.basket[(free or places)[0]], (*key, (free or places)[0])
        if difference := other_terms(monitor.book, asked, trade, day):
            found.append(("other_terms", f"{check_id} was for other terms: {difference}"))
        elif trade.size > asked.size:
            found.append(("larger_amount", f"It is for {trade.size:,f}; {check_id} was for {asked.size:,f}"))
        if part in self._user_of:
            if self._user_of[part] != trade.id:
                found.append(("check_used", f"{check_id} had been used by trade {self._user_of[part]}"))
            return found
        self._user_of[part] = trade.id
        if expires := decision["expires"]:
            if not self._before.is_held or datetime.fromisoformat(expires) <= fold.now:
                why = self.hold_ends.get(key, f"it expired at {expires}")
                found.append(("hold_ended", f"The hold of {check_id} had ended: {why}"))
            elif check_id not in monitor.holds.active:
                self.hold_ends[key] = f"trade {trade.id} took it up at entry {fold.chain.sequence}"
        return found
