"""Requests that need a second person: to override a refusal, or to change what a book is held to."""

import json
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from datetime import datetime, timedelta
from decimal import Decimal
from typing import Any, Literal, NamedTuple, get_args

from kronevagt.alerts.breaches.handling import is_among
from kronevagt.alerts.checks.verdicts import NO_WAIVER, Waiver
from kronevagt.models.errors import InvalidEvent, some_of
from kronevagt.models.events.benchmarks import Benchmark
from kronevagt.models.events.controls import Approval, Override
from kronevagt.models.events.jobs import PARAMETERS, Job
from kronevagt.models.events.parsing import parse_event
from kronevagt.models.events.settings import BookSettings
from kronevagt.models.events.trading import Check
from kronevagt.models.fields import Model
from kronevagt.models.limits.limit import Limit
from kronevagt.models.products.differences import basket_difference
from kronevagt.models.products.terms import Trade
from kronevagt.models.results import Decision, Request

MAX_REQUESTS = 1_000
PRICE_LEEWAY_PCT = 2  # A deal is seldom struck at the very price that was checked.
Change = Literal["limits", "book", "schedule", "benchmarks"]
_TO_APPROVE = {"override": timedelta(days=1), **dict.fromkeys(get_args(Change), timedelta(days=7))}
_TO_USE = timedelta(hours=1)
_TO_ASK = timedelta(days=1)


class Pending(NamedTuple):
    request: Request
    text: str  # The event that is proposed, or the check that was refused.
    rows: Sequence[tuple[str, str]] = ()  # Those that refused it.


def _stated(model: Model) -> dict[str, Any]:
    return model.model_dump(mode="json", warnings=False, exclude_none=True, exclude={"time", "meta", "by"})


def _shown(value: Any) -> str:
    return "none" if value is None else value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def _differences(name: str, was: Any, now: Any) -> Iterator[str]:
    """Entry by entry, so that no change is lost in the length of what is unchanged."""
    if was == now:
        return
    if isinstance(was, dict) and isinstance(now, dict):
        for key in was | now:
            yield from _differences(f"{name}.{key}" if name else key, was.get(key), now.get(key))
    elif isinstance(was, list) and isinstance(now, list):
        old, new = (dict.fromkeys(map(_shown, items)) for items in (was, now))
        yield from (f"{name} loses {item}" for item in old if item not in new)
        yield from (f"{name} gains {item}" for item in new if item not in old)
        if [item for item in old if item in new] != [item for item in new if item in old] or list(old) == list(new):
            yield f"{name} has another order"
    else:
        yield f"{name}: {_shown(was)} becomes {_shown(now)}"


def _changed_fields(old: Model, new: Model) -> list[str]:
    was, now = _stated(old), _stated(new)
    # As models, 1000 and 1e3 are the same.
    names = [name for name in was | now if getattr(old, name) != getattr(new, name)]
    return [change for name in names for change in _differences(name, was.get(name), now.get(name))]


def changes_to_settings(old: BookSettings, new: BookSettings) -> list[str]:
    return _changed_fields(old, new)


def changes_to_limits(old: Sequence[Limit], new: Sequence[Limit]) -> list[str]:
    return _changes_to_set("limits", old, new)


def changes_to_benchmarks(old: Iterable[Benchmark], new: Iterable[Benchmark]) -> list[str]:
    return _changes_to_set("benchmarks", list(old), list(new))


def _changes_to_set(what: str, old: Sequence[Limit | Benchmark], new: Sequence[Limit | Benchmark]) -> list[str]:
    was, now = ({(one.id, getattr(one, "effective_from", None)): one for one in each} for each in (old, new))
    changes = [f"{name[0]} is removed" for name in was if name not in now]
    for name, one in now.items():
        if name not in was:
            changes.append(f"{one.id} is added: {one.model_dump_json(exclude_defaults=True, warnings=False)}")
        else:
            changes += [f"{one.id}, {change}" for change in _changed_fields(was[name], one)]
    return changes or [f"The order of the {what}"] * (list(old) != list(new))


def changes_to_jobs(old: Sequence[Job], new: Sequence[Job]) -> list[str]:
    was, now = ({job.id: job for job in jobs} for jobs in (old, new))
    changes = [f"{name} is removed" for name in was if name not in now]
    for name, job in now.items():
        if name not in was or was[name].kind != job.kind:
            given = PARAMETERS[job.kind].model_validate(job.parameters).model_dump(mode="json", exclude_defaults=True)
            stated = job.model_copy(update={"parameters": given})
            changes.append(f"{name} is added: {stated.model_dump_json(exclude_defaults=True)}")
        else:
            models = (PARAMETERS[job.kind].model_validate(each.parameters) for each in (was[name], job))
            own = _changed_fields(was[name], job.model_copy(update={"parameters": was[name].parameters}))
            changes += [f"{name}, {change}" for change in (*own, *_changed_fields(*models))]
    # A limit that names no job takes the first of its kind.
    is_reordered = list(now)[: len(kept := [name for name in was if name in now])] != kept
    return changes + [f"The order becomes {', '.join(now)}"] * is_reordered


def _at_price_of(asked: Trade, trade: Trade) -> Trade:
    was, now = (t.__dict__.get("price") for t in (asked, trade))
    is_near = was and now and abs(now / was - 1) * 100 <= Decimal(PRICE_LEEWAY_PCT)
    return asked.model_copy(update={"price": now}) if is_near else asked


class Approvals:
    def __init__(self, local: Callable[[datetime], str]) -> None:
        self._local = local
        self.pending: dict[str, Pending] = {}
        self.count = 0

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
        """It takes the place of the one before. With no changes it only withdraws that one."""
        self.withdraw(kind)
        request = self._new(kind, by, now, changes)
        if changes:
            self.pending[request["id"]] = Pending(request, text)
        return request

    def withdraw(self, kind: Change, changed_limits: Collection[str] = ()) -> None:
        """The proposal of that kind, and overrides of those limits: their approvers were shown what no longer holds."""
        self.pending = {
            name: other
            for name, other in self.pending.items()
            if other.request["kind"] != kind and not any(limit in changed_limits for limit, _ in other.rows)
        }

    def ask_override(
        self, event: Override, refusal: Decision, check_text: str, by: str, now: datetime, limits_version: int
    ) -> Request:
        if refusal["decision"] != "reject":
            raise InvalidEvent(f"check: {event.check} was not refused")
        if others := [reason["code"] for reason in refusal["reasons"] if reason["code"] != "limit_exceeded"]:
            raise InvalidEvent(f"check: {event.check} was refused as {others[0]}; only a limit can be overridden")
        if refusal["limits_version"] != limits_version or now - datetime.fromisoformat(refusal["time"]) > _TO_ASK:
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

    def decide(self, event: Approval, by: str, now: datetime) -> Pending:
        """A change that is approved is the caller's to apply. Whoever asked may deny, which withdraws it."""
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
        """Raises InvalidEvent unless the check's override is approved, and for these trades."""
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
    """The approver must see what is being let through, not only which rows it breaks."""
    stated = trade.model_dump(
        mode="json", warnings=False, exclude_defaults=True, exclude={"id", "time", "meta", "book"}
    )
    terms = (f"{name} {_shown(value)}" for name, value in stated.items() if name not in ("type", "kind"))
    return f"The trade: {trade.kind}, {', '.join(terms)}"


def _refused_check(pending: Pending) -> Check:
    check = parse_event(pending.text, "check")
    assert isinstance(check, Check)
    return check
