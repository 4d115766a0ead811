"""Requests that need a second person: to override a refusal, or to change limits, settings, jobs or benchmarks."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Sequence
from datetime import datetime, timedelta
from decimal import Decimal
from typing import Any, Literal, NamedTuple, get_args

from kronevagt.alerts.approvals.differences import as_words
from kronevagt.alerts.approvals.people import person_behind, required_person
from kronevagt.alerts.approvals.waiver import NO_WAIVER, Waiver
from kronevagt.alerts.breaches.handling import is_among
from kronevagt.alerts.component import NO_CHANGE, Outcome
from kronevagt.alerts.monitor import BookComponent, BookMonitor
from kronevagt.book.market.changes import Arrival
from kronevagt.models.checkpoint.book import BOOK, REQUESTS, BookHead, RequestRecord
from kronevagt.models.checkpoint.codecs import Dumped, Sections, converted
from kronevagt.models.errors import InvalidEvent, some_of
from kronevagt.models.events.controls import Approval, Override
from kronevagt.models.events.parsing import parse_event
from kronevagt.models.events.trading import Check
from kronevagt.models.products.differences import basket_difference
from kronevagt.models.products.terms import Trade
from kronevagt.models.results import Decision, Request

MAX_REQUESTS = 1_000
PRICE_LEEWAY_PCT = 2  # A trade is seldom made at exactly the price that was checked.
Change = Literal["limits", "book", "schedule", "benchmarks", "trading", "dismissal", "party", "instrument"]
_TO_APPROVE = {"override": timedelta(days=1), **dict.fromkeys(get_args(Change), timedelta(days=7))}
# A change to shared data stays held back until it is approved, so its request must not lapse.
_TO_APPROVE |= dict.fromkeys(("party", "instrument"), timedelta(days=36_500))
_TO_USE = timedelta(hours=1)
_TO_ASK = timedelta(days=1)


class Pending(NamedTuple):
    request: Request
    text: str  # The event that is proposed, or the check that was refused.
    rows: Sequence[tuple[str, str]] = ()  # The rows that refused the check, by limit and key.


def _at_price_of(asked: Trade, trade: Trade) -> Trade:
    was, now = (t.__dict__.get("price") for t in (asked, trade))
    is_near = was and now and abs(now / was - 1) * 100 <= Decimal(PRICE_LEEWAY_PCT)
    return asked.model_copy(update={"price": now}) if is_near else asked


class Proposable(BookComponent, ABC):
    """A component whose events need a second person in a book with `approve_limit_changes`."""

    def approves(self, kind: str) -> bool:
        """Returns whether the component makes the changes that requests of this kind ask for."""
        return kind in self.event_types

    def needs_approval(self, event: Any) -> bool:
        return self.book.holdings.settings.approve_limit_changes

    @abstractmethod
    def differences(self, event: Any) -> list[str]:
        """Returns what the event would change, a sentence each."""

    @abstractmethod
    def change(self, event: Any, by: str | None) -> Outcome:
        """Makes the change, which has been approved or needs no approval."""

    def apply(self, event: Any, arrival: Arrival) -> Outcome:
        if not self.needs_approval(event):
            outcome = self.change(event, person_behind(event, arrival))
            self.monitor.context.schedule()
            return outcome
        by, changes = required_person(event, arrival), self.differences(event)
        request = self.monitor[Approvals].propose(event.type, arrival.text, changes, by, self.monitor.context.now)
        if not changes:
            return NO_CHANGE
        return Outcome("parked", f"It waits for a second person to approve {request['id']}", {"request": request})


class Approvals(BookComponent):
    """The requests that wait for a second person, and the approved overrides that have not been used."""

    event_types = ("override", "approval")

    def __init__(self, monitor: BookMonitor) -> None:
        super().__init__(monitor)
        self._local = monitor.local
        self.pending: dict[str, Pending] = {}
        self.count = 0

    def apply(self, event: Override | Approval, arrival: Arrival) -> Outcome:
        monitor, by, now = self.monitor, required_person(event, arrival), self.monitor.context.now
        if isinstance(event, Override):
            refusal = monitor.context.first_answer(monitor.name, event.check)
            if refusal is None:
                raise InvalidEvent(f"check: the book {monitor.name} has answered no check {event.check}")
            return Outcome(details={"request": self._ask_override(event, *refusal, by, now)})
        request, proposed, _ = self._decide(event, by, now)
        if event.action == "approve" and request["kind"] != "override":
            proposables = (each for each in monitor.components if isinstance(each, Proposable))
            next(each for each in proposables if each.approves(request["kind"])).change(
                parse_event(proposed), request["by"]
            )
            monitor.context.schedule()
        return Outcome(details={"request": request})

    def dump(self) -> Dumped:
        requests = [converted(pending, RequestRecord) for pending in self.pending.values()]
        return BOOK.dump([BookHead(requests_made=self.count)]) | REQUESTS.dump(requests)

    def restore(self, sections: Sections) -> None:
        self.count = BOOK.only(sections).get("requests_made", 0)
        for request, text, rows in REQUESTS.read(sections):
            self.pending[request["id"]] = Pending(request, text, [(limit, key) for limit, key in rows])

    def standing(self, now: datetime) -> list[Request]:
        return [p.request for p in self.pending.values() if datetime.fromisoformat(p.request["expires"]) > now]

    def _forget_expired(self, now: datetime) -> None:
        self.pending = {request["id"]: self.pending[request["id"]] for request in self.standing(now)}

    def _new(self, kind: Literal["override"] | Change, by: str, now: datetime, changes: list[str]) -> Request:
        self.count += 1
        return Request(
            id=f"R{self.count}",
            kind=kind,
            by=by,
            time=self._local(now),
            note=None,
            check=None,
            changes=changes,
            approved_by=None,
            expires=self._local(now + _TO_APPROVE[kind]),
        )

    def propose(self, kind: Change, text: str, changes: list[str], by: str, now: datetime) -> Request:
        """Makes a proposal, which replaces any earlier one of its kind.

        With no changes, only withdraws the earlier one.
        """
        if kind not in ("dismissal", "party", "instrument"):  # Each of these is about a thing of its own.
            self.withdraw(kind)
        request = self._new(kind, by, now, changes)
        if changes:
            self.pending[request["id"]] = Pending(request, text)
        return request

    def withdraw(self, kind: Change, changed_limits: Collection[str] = ()) -> None:
        """Withdraws the proposal of this kind and the overrides of `changed_limits`, which would mislead an
        approver.
        """
        self.pending = {
            name: other
            for name, other in self.pending.items()
            if other.request["kind"] != kind and not any(limit in changed_limits for limit, _ in other.rows)
        }

    def _ask_override(self, event: Override, refusal: Decision, check_text: str, by: str, now: datetime) -> Request:
        if refusal["decision"] != "reject":
            raise InvalidEvent(f"check: {event.check} was not refused")
        if others := [reason["code"] for reason in refusal["reasons"] if reason["code"] != "limit_exceeded"]:
            raise InvalidEvent(f"check: {event.check} was refused as {others[0]}; only a limit can be overridden")
        if (
            refusal["limits_version"] != self.monitor.limits_version
            or now - datetime.fromisoformat(refusal["time"]) > _TO_ASK
        ):
            raise InvalidEvent(
                f"check: {event.check} was refused over a day ago, or under other limits; check the trade again"
            )
        self._forget_expired(now)
        for other, _, _ in self.pending.values():
            if other["check"] == event.check:
                raise InvalidEvent(f"check: an override of {event.check} is asked for already, as {other['id']}")
        if len(self.pending) >= MAX_REQUESTS:
            raise InvalidEvent(f"The book has {MAX_REQUESTS:,} requests standing already")
        request = self._new("override", by, now, [reason["message"] for reason in refusal["reasons"]])
        request["note"], request["check"] = event.note, event.check
        request["changes"] += map(_trade_in_words, _refused_check(Pending(request, check_text)).basket)
        rows = [(row["limit"], row["key"]) for row in refusal["limits"] if row["blocks"]]
        self.pending[request["id"]] = Pending(request, check_text, rows)
        return request

    def _find(self, field: str, request_id: str, now: datetime) -> Pending:
        self._forget_expired(now)
        if request_id not in self.pending:
            raise InvalidEvent(
                f"{field}: {request_id} is unknown, used, denied, replaced or expired; have {some_of(self.pending)}"
            )
        return self.pending[request_id]

    def _decide(self, event: Approval, by: str, now: datetime) -> Pending:
        """Approves or denies a request.

        The caller applies an approved change. The requester may deny, to withdraw it.
        """
        pending = self._find("request", event.request, now)
        request = pending.request.copy()
        if event.action == "approve":
            if request["approved_by"]:
                raise InvalidEvent(f"request: {request['approved_by']} has approved {event.request} already")
            dealers = [trade.dealer for trade in _refused_check(pending).basket] if request["check"] else []
            if is_among(by, [request["by"], *dealers]):
                raise InvalidEvent(f"by: {event.request} is {by}'s own, so a second person must approve it")
            request["approved_by"], request["expires"] = by, self._local(now + _TO_USE)
        pending = pending._replace(request=request)
        if event.action == "approve" and request["check"]:
            self.pending[event.request] = pending
        else:
            del self.pending[event.request]
        return pending

    def waiver(self, check: Check, now: datetime) -> Waiver:
        """Returns what the check's override allows. Raises InvalidEvent unless it is approved for these trades."""
        if check.override is None:
            return NO_WAIVER
        request, _, rows = pending = self._find("override", check.override, now)
        if not request["check"] or not request["approved_by"]:
            raise InvalidEvent(f"override: {check.override} is not an approved override")
        asked = _refused_check(pending).basket
        if len(asked) == len(check.basket):
            asked = [_at_price_of(*pair) for pair in zip(asked, check.basket, strict=True)]
        if difference := basket_difference(asked, check.basket):
            raise InvalidEvent(f"override: {check.override} is for another trade: {difference}")
        return Waiver(
            rows, f"{request['by']} asked to override this as {request['id']}, and {request['approved_by']} approved"
        )


def _trade_in_words(trade: Trade) -> str:
    """Describes a trade, since the approver must see what is being allowed and not only which rows it breaks."""
    stated = trade.model_dump(
        mode="json", warnings=False, exclude_defaults=True, exclude={"id", "time", "meta", "book"}
    )
    terms = (f"{name} {as_words(value)}" for name, value in stated.items() if name not in ("type", "kind"))
    return f"The trade: {trade.kind}, {', '.join(terms)}"


def _refused_check(pending: Pending) -> Check:
    check = parse_event(pending.text, "check")
    assert isinstance(check, Check)
    return check
