"""How a fold answers checks: once each, again if asked again, and later if one has to wait."""

from datetime import datetime
from typing import TYPE_CHECKING

import orjson

from kronevagt.alerts.checks.checker import Answer, failing_closed
from kronevagt.alerts.checks.mortgages import flags_of_trades
from kronevagt.alerts.jobs.cache import CacheMiss, CalculationCache
from kronevagt.book.climate.netting import quotes_of
from kronevagt.models.errors import InvalidEvent
from kronevagt.models.events.parsing import parse_event
from kronevagt.models.events.trading import Check, Release
from kronevagt.models.products.differences import basket_difference
from kronevagt.models.results import Decision, Reason
from kronevagt.streams.engine.deferred import DeferredCheck
from kronevagt.streams.journal.entries import NO_TIME, Record
from kronevagt.streams.journal.outputs import Output, OutputKind

if TYPE_CHECKING:
    from kronevagt.streams.engine.fold import Fold, Handled


class CheckProcessor:
    def __init__(self, fold: "Fold") -> None:
        self._fold = fold
        self.decision: Decision | None = None  # Of the latest entry.

    def refuse(self, book: str, check: str, reason: str) -> None:
        """An invalid check is still owed an answer."""
        answer = failing_closed(Reason(code="invalid_check", message=reason))
        self._publish_decision("reply", self._decide(book, check, answer))

    def release(self, event: Release) -> "Handled":
        fold = self._fold
        book_monitor = fold.book_monitors.get(event.book)
        if book_monitor and (book_monitor.holds.end(event.check) or fold.deferred.release(event.book, event.check)):
            return "applied", ""
        if fold.output_store.first_answer(event.book, event.check, fold.chain.sequence) is None:
            raise InvalidEvent(f"check: the book {event.book} has answered no check {event.check}")
        return "ignored", "The check holds nothing"

    def check(self, event: Check, record: Record) -> "Handled":
        fold = self._fold
        text, resumed = record["event"], None
        if "resumes" in record and (resumed := fold.deferred.waiting.pop(record["resumes"], None)) is None:
            return "ignored", "This check has been resumed"
        if first := fold.output_store.first_answer(event.book, event.id, fold.chain.sequence):
            self._publish_decision("reply", self._answer_again(event, first))
            return "ignored", "This check was answered before"
        book_monitor = fold.book_monitors.get(event.book)
        if book_monitor is None:
            answer, hold = failing_closed(Reason(code="no_limits", message=f"No book {event.book}")), None
        elif resumed:
            resumed.cache.may_defer = False
            answer, hold = book_monitor.check(event, text, resumed.cache)
            if hold and resumed.is_released:
                book_monitor.holds.end(event.id)
        elif (
            record.get("may_wait")
            and book_monitor.job_figures.may_be_expensive(event.report)
            and not fold.deferred.is_full
        ):
            cache = CalculationCache(quotes_of(book_monitor.book.holdings))
            try:
                answer, hold = book_monitor.check(event, text, cache)
            except CacheMiss:
                fold.deferred.add(fold.chain.sequence, DeferredCheck(record, event, cache, fold.now))
                return "parked", str(fold.chain.sequence)  # The runtime awaits the answer by this.
        else:
            answer, hold = book_monitor.check(event, text)
        decision = self._decide(event.book, event.id, answer)
        if answer.report:
            decision["report"] = answer.report
        if (
            book_monitor
            and fold.market.mortgages.bonds
            and (flags := flags_of_trades(book_monitor.book.holdings, event.basket))
        ):
            decision["flags"] = flags
        if book_monitor and hold:
            decision["reserved"], decision["expires"] = True, book_monitor.local(hold.expires)
            fold.next_due = min(fold.next_due, hold.expires)
        self._publish_decision("answer", decision, text)
        return "applied", ""

    def _answer_again(self, event: Check, first: Output) -> Decision:
        fold = self._fold
        decision: Decision = orjson.loads(first.body)
        asked, book_monitor = parse_event(first.request, "check"), fold.book_monitors.get(event.book)
        assert isinstance(asked, Check)
        baskets = [asked.basket, event.basket]
        if book_monitor:
            day = datetime.fromisoformat(decision["time"]).toordinal()
            baskets = [[book_monitor.book.with_defaults(trade, day) for trade in basket] for basket in baskets]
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
        elif decision["reserved"] and not (book_monitor and event.id in book_monitor.holds.active):
            fault = Reason(code="hold_ended", message=f"The hold of check {event.id} has ended; ask with a new id")
        else:
            decision["id"], decision["source"], decision["repeat"] = fold.next_id(), fold.record["source"], True
            return decision
        decision = self._decide(event.book, event.id, failing_closed(fault))
        decision["repeat"] = True
        return decision

    def _decide(self, book: str, check: str, answer: Answer) -> Decision:
        fold = self._fold
        book_monitor = fold.book_monitors.get(book)
        time = (
            book_monitor.local(fold.now)
            if book_monitor
            else fold.record["at"]
            if fold.now == NO_TIME
            else fold.now.isoformat()
        )
        return {
            "id": fold.next_id(),
            "book": book,
            "check": check,
            "source": fold.record["source"],
            "time": time,
            "decision": answer.verdict,
            "reasons": answer.reasons,
            "limits": answer.rows,
            "max_amount": answer.max_amount,
            "reserved": False,
            "expires": None,
            "repeat": False,
            "limits_version": book_monitor.limits_version if book_monitor else 0,
            "journal": fold.chain.position(),
        }

    def _publish_decision(self, kind: OutputKind, decision: Decision, request: str = "") -> None:
        fold = self._fold
        self.decision, book = decision, decision["book"]
        fold.counts["decisions", book if book in fold.book_monitors else "", decision["decision"]] += 1
        fold.publish(kind, book, decision["check"], decision, request)
