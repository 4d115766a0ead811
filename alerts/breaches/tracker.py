"""Opens, deepens, escalates and closes a book's breaches as its limit rows move."""

import math
from collections.abc import Callable, Collection, Iterable
from datetime import datetime
from typing import NamedTuple

from kronevagt.alerts.bounds import Bounds
from kronevagt.alerts.breaches import handling
from kronevagt.alerts.limits.rows import LimitRows
from kronevagt.book.totals.running import Row
from kronevagt.models.events.controls import Action
from kronevagt.models.limits.limit import Escalation
from kronevagt.models.results import ActionTaken, Breach, Cause, Change, JournalPosition

TRADES_LISTED = 100
GUARD_PREFIX = "guard:"  # Followed by a code, it stands as the `limit` of a breach that a guard opened.

Name = tuple[str, str]  # The limit's id and the row's key.


class Stamp(NamedTuple):
    """When something happened, under which limits, and at which entry of the journal."""

    time: str
    limits_version: int
    journal: JournalPosition


class Oversized(NamedTuple):
    key: str
    bounds: Bounds
    value: float


class Breaches:
    rows: LimitRows  # The book monitor sets this and `default_rule` whenever they change.
    default_rule: Escalation | None

    def __init__(self, book: str, stamp: Callable[[], Stamp], publish: Callable[[Breach], None]) -> None:
        self._book, self._stamp, self._publish = book, stamp, publish
        self.open: dict[Name, Breach] = {}
        self._of_rows: set[Name] = set()  # The open breaches that are of limit rows, and not of single trades.
        self.of_guards: set[Name] = set()
        self.opened_count = 0
        self.next_too_old: datetime | None = None  # The earliest time at which a breach escalates by age.
        self._tickets_of: dict[str, list[Name]] = {}

    def restore(self, breaches: Iterable[Breach], opened_count: int) -> None:
        self.opened_count = opened_count
        for name in list(self.open):
            self._drop(name)
        for breach in map(handling.with_handling, breaches):
            self._keep(breach)

    def review(self, cause: Cause, trade: str | None = None, changed_limits: Collection[str] = ()) -> None:
        """Opens, deepens and closes breaches on the rows whose value or bounds have moved since the last review."""
        rows, earlier = self.rows, self.rows.totals.take_changes()
        if earlier is None:
            found, moved = rows.breached(), set(self._of_rows)
        else:
            found = rows.breached_among(earlier)
            moved = self._of_rows.intersection(map(self._name, earlier)) if self._of_rows else set()
            if bases := rows.bases_among(earlier):
                found += rows.breached_on(bases)
                moved.update(name for name in self._of_rows if (limit := rows.limit(name[0])) and limit.base)
        if not found and not moved:
            return
        breached = {self._name(row): row for row in found}
        for name in sorted(name for name in moved if name not in breached and self._is_cured(name)):
            self._change(self.open[name], "closed")
        for name in sorted(breached):
            if name not in self.open:
                if trade and earlier and self._is_only_by_a_passive_base(breached[name], earlier):
                    new = self._new(name, "passive", None)
                else:
                    new = self._new(name, "limit_change" if name[0] in changed_limits else cause, trade)
                self._change(new, "opened")
            elif trade and earlier and self._is_deeper(breached[name], earlier):
                self._deepen(self.open[name], trade)
            self._escalate_if_due(name)

    def _name(self, row: Row) -> Name:
        row_bounds = self.rows.row_bounds(row)
        return row_bounds.fixed.limit.id if row_bounds else "", row.key

    def _is_cured(self, name: Name) -> bool:
        row = self.rows.find(*name)
        return not self.open[name]["ticket"] and not (row and self.rows.is_breached(row))

    def _is_only_by_a_passive_base(self, row: Row, earlier: dict[Row, float]) -> bool:
        """Returns whether only the move of a passive base broke the limit. A check would have passed such a trade."""
        row_bounds = self.rows.row_bounds(row)
        if row_bounds is None or not row_bounds.is_passive or row_bounds.base not in earlier:
            return False
        return row_bounds.at(earlier[row_bounds.base]).status(self.rows.totals.values[row.number]) != "breach"

    def _is_deeper(self, row: Row, earlier: dict[Row, float]) -> bool:
        row_bounds, values = self.rows.row_bounds(row), self.rows.totals.values
        assert row_bounds is not None
        now, value = self.rows.bounds_of(row_bounds), values[row.number]
        then = (
            row_bounds.at(earlier.get(row_bounds.base, values[row_bounds.base.number]))
            if row_bounds.base and not row_bounds.is_passive
            else now
        )
        sign, bound_moved = (1, now.high - then.high) if value > now.high else (-1, now.low - then.low)
        step = sign * (value - earlier.get(row, value) - bound_moved)
        return step > 0 and step >= now.limit.tolerance * 100

    def _deepen(self, breach: Breach, trade: str) -> None:
        breach = breach.copy()
        breach["deepened_by"] = [*breach["deepened_by"], trade][-TRADES_LISTED:]
        breach["deepened_count"] += 1
        handling.withdraw_approval(breach)
        self._change(breach, "deepened")

    def judge_ticket(self, trade: str, found: Iterable[Oversized]) -> None:
        """Updates a trade's breaches of limits on single trades, after a new version is booked or it is cancelled."""
        oversized = {(ticket.bounds.limit.id, ticket.key): ticket for ticket in found}
        for name in sorted(set(self._tickets_of.get(trade, ())) - oversized.keys()):
            if "reason" not in self.open[name]:
                self._change(self.open[name], "closed")
        for name, (_, bounds, value) in sorted(oversized.items()):
            before = self.open.get(name)
            breach = before.copy() if before else self._new(name, "active", trade)
            breach["ticket"], breach["value"], breach["max"] = True, value / 100, bounds.max
            if before is None:
                self._change(breach, "opened")
            elif breach["value"] - before["value"] >= max(bounds.limit.tolerance, 0.01):
                self._deepen(breach, trade)
            self._escalate_if_due(name)

    def judge_guards(self, trade: str, size: float, faults: Iterable[tuple[str, str]], kept: Collection[str]) -> None:
        """Opens a breach for each fault of a trade's new version, by code, and closes the others but those `kept`."""
        found = {(GUARD_PREFIX + code, trade): message for code, message in faults}
        for name in sorted(set(self._tickets_of.get(trade, ())) - found.keys()):
            if "reason" in self.open[name] and name[0].removeprefix(GUARD_PREFIX) not in kept:
                self._change(self.open[name], "closed")
        for name, message in sorted(found.items()):
            before = self.open.get(name)
            breach = before.copy() if before else self._new(name, "active", trade)
            breach["ticket"], breach["value"], breach["reason"] = True, size, message
            if before is None:
                self._change(breach, "opened")
            elif size > before["value"]:
                self._deepen(breach, trade)
            self._escalate_if_due(name)

    def has_ticket(self, trade: str) -> bool:
        return trade in self._tickets_of

    def _rule(self, breach: Breach) -> Escalation | None:
        limit = self.rows.limit(breach["limit"])
        return (limit and limit.escalate) or self.default_rule

    def escalate_those_due(self) -> None:
        self.next_too_old = None
        for name in sorted(self.open):
            self._escalate_if_due(name)

    def _escalate_if_due(self, name: Name) -> None:
        breach = self.open[name]
        rule, limit = self._rule(breach), self.rows.limit(name[0])
        if rule is None or breach["escalated"]:
            return
        row, why = None if breach["ticket"] else self.rows.find(*name), None
        if row and (bounds := self.rows.bounds(row)):
            why = handling.too_large(rule, bounds, self.rows.totals.values[row.number])
        elif limit and breach["max"] is not None:
            why = handling.too_large(rule, Bounds(limit, -math.inf, breach["max"] * 100), breach["value"] * 100)
        old_at = handling.too_old_at(rule, breach)
        if not why and old_at and old_at <= datetime.fromisoformat(self._stamp().time):
            why = f"It has been open for {rule.days:g} days with no approval"
        if why:
            self.act(breach, "escalate", None, why)
        else:
            self._note_age(breach)

    def _note_age(self, breach: Breach) -> None:
        if old_at := handling.too_old_at(self._rule(breach), breach):
            self.next_too_old = min(old_at, self.next_too_old or old_at)

    def act(self, breach: Breach, action: Action, by: str | None, note: str | None) -> Breach:
        """Records and publishes an action on an open or closed breach. The caller has checked that it is allowed."""
        breach = breach.copy()
        taken = ActionTaken(action=action, by=by, time=self._stamp().time, note=note)
        return self._change(breach, handling.record(breach, taken))

    def _new(self, name: Name, cause: Cause, trade: str | None) -> Breach:
        self.opened_count += 1
        stamp = self._stamp()
        return Breach(
            id=f"{self._book}/{self.opened_count}",
            revision=0,
            change="opened",
            book=self._book,
            limit=name[0],
            key=name[1],
            cause=cause,
            trade=trade,
            opened=stamp.time,
            closed=None,
            value=0.0,
            min=None,
            max=None,
            deepened_by=[],
            deepened_count=0,
            ticket=False,
            handling="new",
            escalated=None,
            actions=[],
            limits_version=stamp.limits_version,
            journal=stamp.journal,
        )

    def _change(self, before: Breach, change: Change) -> Breach:
        breach, stamp, name = before.copy(), self._stamp(), (before["limit"], before["key"])
        breach["revision"] += 1
        breach["change"] = change
        breach["limits_version"], breach["journal"] = stamp.limits_version, stamp.journal
        if not breach["closed"] and not breach["ticket"]:
            row = self.rows.find(*name)
            breach["value"] = self.rows.totals.values[row.number] / 100 if row else 0.0
            if row and (bounds := self.rows.bounds(row)):
                breach["min"], breach["max"] = bounds.min, bounds.max
        if change == "closed":
            breach["closed"] = stamp.time
            self._drop(name)
        elif not breach["closed"]:
            self._keep(breach)
        self._publish(breach)
        return breach

    def _keep(self, breach: Breach) -> None:
        name = (breach["limit"], breach["key"])
        if breach["ticket"] and name not in self.open:
            self._tickets_of.setdefault(breach["trade"] or "", []).append(name)
        elif not breach["ticket"]:
            self._of_rows.add(name)
        if "reason" in breach:
            self.of_guards.add(name)
        self.open[name] = breach
        self._note_age(breach)

    def _drop(self, name: Name) -> None:
        breach = self.open.pop(name)
        self._of_rows.discard(name)
        self.of_guards.discard(name)
        if breach["ticket"]:
            names = self._tickets_of[breach["trade"] or ""]
            names.remove(name)
            if not names:
                del self._tickets_of[breach["trade"] or ""]
