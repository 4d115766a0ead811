"""A book's controls: each event that is sent in a person's name, put to the desk."""

from typing import Literal, NamedTuple

from kronevagt.alerts import handling
from kronevagt.alerts.approvals import changes_to_benchmarks, changes_to_jobs, changes_to_limits, changes_to_settings
from kronevagt.alerts.desk import Desk
from kronevagt.models.benchmarks import Benchmarks
from kronevagt.models.controls import Approval, Handling, Override, Trading
from kronevagt.models.errors import InvalidEvent
from kronevagt.models.events import Booked, BookSettings, Limits
from kronevagt.models.jobs import Schedule
from kronevagt.models.parsing import parse_event
from kronevagt.models.results import Breach, Request, TradingMode

_Change = BookSettings | Limits | Benchmarks | Schedule
Control = _Change | Trading | Handling | Override | Approval


class Sender(NamedTuple):
    token: str | None
    is_topic: bool


class Outcome(NamedTuple):
    status: Literal["applied", "ignored", "parked"] = "applied"
    reason: str = ""
    request: Request | None = None
    breach: Breach | None = None


def take_control(desk: Desk, event: Control, text: str, sender: Sender) -> Outcome:
    if sender.token and event.by and event.by != sender.token:
        raise InvalidEvent(f"by: is {event.by}, but the token is {sender.token}'s")
    by, now = sender.token or event.by, desk.journal.now
    if isinstance(event, Trading):
        if event.mode == desk.trading["mode"]:
            return Outcome("ignored", "No change")
        desk.trading = TradingMode(mode=event.mode, by=by, time=desk.local(now), note=event.note)
        return Outcome()
    if isinstance(event, _Change) and not desk.book.holdings.settings.approve_limit_changes:
        return _change(desk, event)
    if sender.is_topic:
        raise InvalidEvent("This book's changes need a second person, and a topic names no first; send it by HTTP")
    if by is None:
        raise InvalidEvent("by: is missing; with no access token it says who does this")
    match event:
        case Handling():
            return Outcome(breach=_handle(desk, event, by))
        case Override():
            refusal = desk.journal.first_answer(desk.name, event.check)
            if refusal is None:
                raise InvalidEvent(f"check: the book {desk.name} has answered no check {event.check}")
            return Outcome(request=desk.approvals.ask_override(event, *refusal, by, now, desk.limits_version))
        case Approval():
            request, proposed, _ = desk.approvals.decide(event, by, now)
            if event.action == "approve" and request["kind"] != "override":
                change = parse_event(proposed)
                assert isinstance(change, _Change)
                _change(desk, change)
            return Outcome(request=request)
        case Limits():
            changes = changes_to_limits(desk.limits, event.limits)
        case Benchmarks():
            changes = changes_to_benchmarks(desk.benchmarks.definitions.values(), event.benchmarks)
            changes += [f"Returns are restated from {event.since}"] * desk.benchmarks.restates(event)
        case Schedule():
            changes = changes_to_jobs([state.job for state in desk.jobs.states.values()], event.jobs)
        case BookSettings():
            changes = changes_to_settings(desk.book.holdings.settings, event)
    request = desk.approvals.propose(event.type, text, changes, by, now)
    if not changes:
        return Outcome("ignored", "No change")
    return Outcome("parked", f"It waits for a second person to approve {request['id']}", request)


def _change(desk: Desk, event: _Change) -> Outcome:
    if isinstance(event, BookSettings):
        desk.approvals.withdraw("book")
        desk.set_settings(event)
        return Outcome()
    if isinstance(event, Benchmarks):
        return Outcome() if desk.set_benchmarks(event) else Outcome("ignored", "No change")
    if isinstance(event, Schedule):
        desk.approvals.withdraw("schedule")
    is_changed = desk.set_jobs(event.jobs) if isinstance(event, Schedule) else desk.set_limits(event)
    return Outcome() if is_changed else Outcome("ignored", "No change")


def _handle(desk: Desk, event: Handling, by: str) -> Breach:
    breach = next((found for found in desk.breaches.open.values() if found["id"] == event.breach), None)
    breach = breach or desk.journal.closed_breach(desk.name, event.breach)
    if breach is None:
        count = desk.breaches.opened_count
        known = f"the latest is {desk.name}/{count}" if count else "it has had none"
        raise InvalidEvent(f"breach: the book {desk.name} has no breach {event.breach}; {known}")
    deals = (desk.book.deals.get(trade_id) for trade_id in (breach["trade"] or "", *breach["deepened_by"]))
    # Of every version, since a dealer could cancel the trade or amend the name away.
    versions = (parse_event(text) for deal in deals if deal for text in deal.versions.values())
    dealers = [trade.dealer for trade in versions if isinstance(trade, Booked) and trade.dealer]
    handling.check_allowed(breach, event.action, by, dealers, desk.book.holdings.settings.escalate_to)
    return desk.breaches.act(breach, event.action, by, event.note)
