"""Handles the events `check` and `release`. A check is decided once, and a repeat gets the same decision."""

from datetime import datetime

import orjson

from kronevagt.alerts.breaches.handling import is_among
from kronevagt.alerts.checks.checker import Answer, failing_closed
from kronevagt.alerts.checks.component import PreTradeChecks
from kronevagt.alerts.checks.mortgages import flags_of_trades
from kronevagt.alerts.component import APPLIED, Outcome
from kronevagt.alerts.jobs.cache import CacheMiss, CalculationCache
from kronevagt.alerts.jobs.figures import JobFigures
from kronevagt.alerts.monitor import BookMonitor
from kronevagt.book.climate.netting import quotes_of
from kronevagt.book.market.changes import Arrival
from kronevagt.models.errors import InvalidEvent
from kronevagt.models.events.parsing import parse_event
from kronevagt.models.events.trading import Check, Release
from kronevagt.models.products.differences import basket_difference
from kronevagt.models.results import Decision, Reason
from kronevagt.streams.engine.deferred import DeferredCheck, DeferredChecks
from kronevagt.streams.engine.machine import FoldComponent, StateMachine
from kronevagt.streams.journal.entries import NO_TIME, Record
from kronevagt.streams.journal.outputs import Output, OutputKind


class CheckProcessor(FoldComponent):
    event_types = ("check", "release")

    def __init__(self, machine: StateMachine) -> None:
        super().__init__(machine)
        self._deferred = machine[DeferredChecks]

    def apply(self, event: Check | Release, arrival: Arrival) -> Outcome:
        machine = self.machine
        try:
            if (failure := machine.failed_books.get(event.book)) is None:
                return self._check(event, machine.record) if isinstance(event, Check) else self._release(event)
        except Exception as error:
            failure = machine.fail_book(event.book, error)
        if isinstance(event, Release):
            return Outcome("parked", failure)
        decision = self._decide(event.book, event.id, failing_closed(Reason(code="book_failed", message=failure)))
        self._publish_decision("reply", decision)
        return Outcome("applied", "", {"decision": decision})

    def refuse(self, book: str, check: str, fault: Reason) -> Decision:
        """Publishes and returns the answer to a check that was refused before the journal."""
        decision = self._decide(book, check, failing_closed(fault))
        self._publish_decision("reply", decision)
        return decision

    def _release(self, event: Release) -> Outcome:
        machine = self.machine
        monitor = machine.book_monitors.get(event.book)
        if monitor and machine.market.rules.holds_have_owners:
            self._require_owner(monitor, event.check)
        if monitor and (monitor.holds.end(event.check) or self._deferred.release(event.book, event.check)):
            return APPLIED
        if machine.output_store.first_answer(event.book, event.check, machine.chain.sequence) is None:
            raise InvalidEvent(f"check: the book {event.book} has answered no check {event.check}")
        return Outcome("ignored", "The check holds no room: it reserved none, or its hold has ended")

    def _require_owner(self, monitor: BookMonitor, check: str) -> None:
        """Raises InvalidEvent unless the release comes from risk staff, or from whoever made the reservation."""
        record, hold = self.machine.record, monitor.holds.active.get(check)
        waiting = [
            each
            for each in self._deferred.waiting.values()
            if (each.check.book, each.check.id) == (monitor.name, check)
        ]
        if not (hold or waiting) or "risk" in record.get("roles", ()):
            return
        owner, basket = (hold.owner, hold.basket) if hold else (waiting[0].record.get("by"), waiting[0].check.basket)
        dealers = [owner] if owner else sorted({trade.dealer for trade in basket if trade.dealer})
        # A topic names nobody, so it may release only what no token reserved. Without tokens, anyone may.
        is_own = is_among(record["by"], dealers) if "by" in record else not (owner and "origin" in record)
        if not is_own:
            whose = f"{' and '.join(dealers)}'s" if dealers else "not this token's"
            raise InvalidEvent(
                f"check: the reservation of {check} is {whose}. Only its dealer or risk staff can release it"
            )

    def _check(self, event: Check, record: Record) -> Outcome:
        machine, text, resumed = self.machine, record["event"], None
        if "resumes" in record and (resumed := self._deferred.waiting.pop(record["resumes"], None)) is None:
            return Outcome("ignored", "This deferred check has been answered already")
        if first := machine.output_store.first_answer(event.book, event.id, machine.chain.sequence):
            self._publish_decision("reply", decision := self._answer_again(event, first))
            return Outcome("ignored", "This check was answered before", {"decision": decision})
        monitor = machine.book_monitors.get(event.book)
        if monitor is None:
            answer, hold = (
                failing_closed(
                    Reason(
                        code="no_limits",
                        message=f"There is no book {event.book}, so there are no limits to check against",
                    )
                ),
                None,
            )
        elif resumed:
            resumed.cache.may_defer = False
            answer, hold = monitor[PreTradeChecks].check(event, text, resumed.cache)
            if hold and resumed.is_released:
                monitor.holds.end(event.id)
        elif (
            record.get("may_wait") and monitor[JobFigures].may_be_expensive(event.report) and not self._deferred.is_full
        ):
            cache = CalculationCache(quotes_of(monitor.book.holdings))
            try:
                answer, hold = monitor[PreTradeChecks].check(event, text, cache)
            except CacheMiss:
                self._deferred.add(machine.chain.sequence, DeferredCheck(record, event, cache, machine.now))
                return Outcome("parked", str(machine.chain.sequence))  # The runtime awaits the answer by this number.
        else:
            answer, hold = monitor[PreTradeChecks].check(event, text)
        decision = self._decide(event.book, event.id, answer)
        if answer.report:
            decision["report"] = answer.report
        if (
            monitor
            and machine.market.mortgages.bonds
            and (flags := flags_of_trades(monitor.book.holdings, event.basket))
        ):
            decision["flags"] = flags
        if monitor and hold:
            hold.owner = record.get("by") if machine.market.rules.holds_have_owners else None
            decision["reserved"], decision["expires"] = True, monitor.local(hold.expires)
            machine.next_due = min(machine.next_due, hold.expires)
        self._publish_decision("answer", decision, text)
        return Outcome("applied", "", {"decision": decision})

    def _answer_again(self, event: Check, first: Output) -> Decision:
        machine = self.machine
        decision: Decision = orjson.loads(first.body)
        asked, monitor = parse_event(first.request, "check"), machine.book_monitors.get(event.book)
        assert isinstance(asked, Check)
        baskets = [asked.basket, event.basket]
        if monitor:
            day = datetime.fromisoformat(decision["time"]).toordinal()
            baskets = [[monitor.book.with_defaults(trade, day) for trade in basket] for basket in baskets]
        others = (
            f"{name} differs"
            for name in ("reserve", "override", "report")
            if getattr(asked, name) != getattr(event, name)
        )
        difference = basket_difference(*baskets) or next(others, None)
        if difference:
            fault = Reason(
                code="check_id_reused", message=f"Check {event.id} was asked with other content: {difference}"
            )
        elif decision["reserved"] and not (monitor and event.id in monitor.holds.active):
            fault = Reason(code="hold_ended", message=f"The hold of check {event.id} has ended; ask with a new id")
        else:
            decision["id"], decision["source"], decision["repeat"] = machine.next_id(), machine.record["source"], True
            return decision
        decision = self._decide(event.book, event.id, failing_closed(fault))
        decision["repeat"] = True
        return decision

    def _decide(self, book: str, check: str, answer: Answer) -> Decision:
        machine = self.machine
        monitor = machine.book_monitors.get(book)
        time = (
            monitor.local(machine.now)
            if monitor
            else machine.record["at"]
            if machine.now == NO_TIME
            else machine.now.isoformat()
        )
        return {
            "id": machine.next_id(),
            "book": book,
            "check": check,
            "source": machine.record["source"],
            "time": time,
            "decision": answer.verdict,
            "reasons": answer.reasons,
            "limits": answer.rows,
            "max_amount": answer.max_amount,
            "reserved": False,
            "expires": None,
            "repeat": False,
            "limits_version": monitor.limits_version if monitor else 0,
            "journal": machine.chain.position(),
        }

    def _publish_decision(self, kind: OutputKind, decision: Decision, request: str = "") -> None:
        machine = self.machine
        book = decision["book"]
        machine.counts["decisions", book if book in machine.book_monitors else "", decision["decision"]] += 1
        machine.publish(kind, book, decision["check"], decision, request)
