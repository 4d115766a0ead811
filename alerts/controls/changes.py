"""A book's controls: each event that is sent in a person's name, put to the desk."""

from typing import Literal, NamedTuple

from kronevagt.alerts.approvals import changes_to_benchmarks, changes_to_jobs, changes_to_limits, changes_to_settings
from kronevagt.alerts.breaches import handling
from kronevagt.alerts.monitor import BookMonitor
from kronevagt.models.errors import InvalidEvent
from kronevagt.models.events.benchmarks import Benchmarks
from kronevagt.models.events.controls import Approval, Handling, Override, Trading
from kronevagt.models.events.jobs import Schedule
from kronevagt.models.events.parsing import parse_event
from kronevagt.models.events.settings import BookSettings, Limits
from kronevagt.models.events.trading import TradeEvent
from kronevagt.models.results import Breach, Request, TradingMode

_Change = BookSettings | Limits | Benchmarks | Schedule
Control = _Change | Trading | Handling | Override | Approval


class EventSender(NamedTuple):
    token: str | None
    is_topic: bool


class Outcome(NamedTuple):
    status: Literal["applied", "ignored", "parked"] = "applied"
    reason: str = ""
    request: Request | None = None
    breach: Breach | None = None


def take_control(book_monitor: BookMonitor, event: Control, text: str, sender: EventSender) -> Outcome:
    if sender.token and event.by and event.by != sender.token:
        raise InvalidEvent(f"by: is {event.by}, but the token is {sender.token}'s")
    by, now = sender.token or event.by, book_monitor.journal.now
    if isinstance(event, Trading):
        if event.mode == book_monitor.trading["mode"]:
            return Outcome("ignored", "No change")
        book_monitor.trading = TradingMode(mode=event.mode, by=by, time=book_monitor.local(now), note=event.note)
        return Outcome()
    if isinstance(event, _Change) and not book_monitor.book.holdings.settings.approve_limit_changes:
        return _change(book_monitor, event)
    if sender.is_topic:
        raise InvalidEvent("This book's changes need a second person, and a topic names no first; send it by HTTP")
    if by is None:
        raise InvalidEvent("by: is missing; with no access token it says who does this")
    match event:
        case Handling():
            return Outcome(breach=_handle(book_monitor, event, by))
        case Override():
            refusal = book_monitor.journal.first_answer(book_monitor.name, event.check)
            if refusal is None:
                raise InvalidEvent(f"check: the book {book_monitor.name} has answered no check {event.check}")
            return Outcome(
                request=book_monitor.approvals.ask_override(event, *refusal, by, now, book_monitor.limits_version)
            )
        case Approval():
            request, proposed, _ = book_monitor.approvals.decide(event, by, now)
            if event.action == "approve" and request["kind"] != "override":
                change = parse_event(proposed)
                assert isinstance(change, _Change)
                _change(book_monitor, change)
            return Outcome(request=request)
        case Limits():
            changes = changes_to_limits(book_monitor.limits, event.limits)
        case Benchmarks():
            changes = changes_to_benchmarks(book_monitor.benchmarks.definitions.values(), event.benchmarks)
            changes += [f"Returns are restated from {event.since}"] * book_monitor.benchmarks.restates(event)
        case Schedule():
            changes = changes_to_jobs([state.job for state in book_monitor.jobs.states.values()], event.jobs)
        case BookSettings():
            changes = changes_to_settings(book_monitor.book.holdings.settings, event)
    request = book_monitor.approvals.propose(event.type, text, changes, by, now)
    if not changes:
        return Outcome("ignored", "No change")
    return Outcome("parked", f"It waits for a second person to approve {request['id']}", request)


def _change(book_monitor: BookMonitor, event: _Change) -> Outcome:
    if isinstance(event, BookSettings):
        book_monitor.approvals.withdraw("book")
        book_monitor.set_settings(event)
        return Outcome()
    if isinstance(event, Benchmarks):
        return Outcome() if book_monitor.set_benchmarks(event) else Outcome("ignored", "No change")
    if isinstance(event, Schedule):
        book_monitor.approvals.withdraw("schedule")
    is_changed = book_monitor.set_jobs(event.jobs) if isinstance(event, Schedule) else book_monitor.set_limits(event)
    return Outcome() if is_changed else Outcome("ignored", "No change")


def _handle(book_monitor: BookMonitor, event: Handling, by: str) -> Breach:
    breach = next((found for found in book_monitor.breaches.open.values() if found["id"] == event.breach), None)
    breach = breach or book_monitor.journal.closed_breach(book_monitor.name, event.breach)
    if breach is None:
        count = book_monitor.breaches.opened_count
        known = f"the latest is {book_monitor.name}/{count}" if count else "it has had none"
        raise InvalidEvent(f"breach: the book {book_monitor.name} has no breach {event.breach}; {known}")
    deals = (book_monitor.book.trades.get(trade_id) for trade_id in (breach["trade"] or "", *breach["deepened_by"]))
    # Of every version, since a dealer could cancel the trade or amend the name away.
    versions = (parse_event(text) for deal in deals if deal for text in deal.texts.values())
    dealers = [trade.dealer for trade in versions if isinstance(trade, TradeEvent) and trade.dealer]
    handling.check_allowed(breach, event.action, by, dealers, book_monitor.book.holdings.settings.escalate_to)
    return book_monitor.breaches.act(breach, event.action, by, event.note)
