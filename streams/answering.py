"""How a fold answers checks: once each, again if asked again, and later if one has to wait."""

from datetime import datetime
from typing import TYPE_CHECKING

import orjson

from kronevagt.alerts.checks import Answer, failing_closed
from kronevagt.alerts.gauges.workings import Unworked, Workings
from kronevagt.alerts.mortgages import flags_of_trades
from kronevagt.book.climate.netting import quotes_of
from kronevagt.models.errors import InvalidEvent
from kronevagt.models.events import Check, Release
from kronevagt.models.parsing import parse_event
from kronevagt.models.results import Decision, Reason
from kronevagt.models.trades import basket_difference
from kronevagt.streams.archive import Kind, Output
from kronevagt.streams.entries import NO_TIME, Record
from kronevagt.streams.put_off import Waiting

if TYPE_CHECKING:
    from kronevagt.streams.fold import Fold, Handled


class Answering:
    def __init__(self, fold: "Fold") -> None:
        self._fold = fold
        self.decision: Decision | None = None  # Of the latest entry.

    def refuse(self, book: str, check: str, reason: str) -> None:
        """An invalid check is still owed an answer."""
        answer = failing_closed(Reason(code="invalid_check", message=reason))
        self._publish_decision("reply", self._decide(book, check, answer))

    def release(self, event: Release) -> "Handled":
        fold = self._fold
        desk = fold.desks.get(event.book)
        if desk and (desk.holds.end(event.check) or fold.put_off.release(event.book, event.check)):
            return "applied", ""
        if fold.archive.first_answer(event.book, event.check, fold.chain.sequence) is None:
            raise InvalidEvent(f"check: the book {event.book} has answered no check {event.check}")
        return "ignored", "The check holds nothing"

    def check(self, event: Check, record: Record) -> "Handled":
        fold = self._fold
        text, resumed = record["event"], None
        if "resumes" in record and (resumed := fold.put_off.waiting.pop(record["resumes"], None)) is None:
            return "ignored", "This check has been resumed"
        if first := fold.archive.first_answer(event.book, event.id, fold.chain.sequence):
            self._publish_decision("reply", self._answer_again(event, first))
            return "ignored", "This check was answered before"
        desk = fold.desks.get(event.book)
        if desk is None:
            answer, hold = failing_closed(Reason(code="no_limits", message=f"No book {event.book}")), None
        elif resumed:
            resumed.workings.is_patient = False
            answer, hold = desk.check(event, text, resumed.workings)
            if hold and resumed.is_released:
                desk.holds.end(event.id)
        elif record.get("may_wait") and desk.readings.may_be_dear(event.report) and not fold.put_off.is_full:
            workings = Workings(quotes_of(desk.book.holdings))
            try:
                answer, hold = desk.check(event, text, workings)
            except Unworked:
                fold.put_off.add(fold.chain.sequence, Waiting(record, event, workings, fold.now))
                return "parked", str(fold.chain.sequence)  # The runtime awaits the answer by this.
        else:
            answer, hold = desk.check(event, text)
        decision = self._decide(event.book, event.id, answer)
        if answer.report:
            decision["report"] = answer.report
        if desk and fold.market.mortgages.bonds and (flags := flags_of_trades(desk.book.holdings, event.basket)):
            decision["flags"] = flags
        if desk and hold:
            decision["reserved"], decision["expires"] = True, desk.local(hold.expires)
            fold.next_due = min(fold.next_due, hold.expires)
        self._publish_decision("answer", decision, text)
        return "applied", ""

    def _answer_again(self, event: Check, first: Output) -> Decision:
        fold = self._fold
        decision: Decision = orjson.loads(first.body)
        asked, desk = parse_event(first.request, "check"), fold.desks.get(event.book)
        assert isinstance(asked, Check)
        baskets = [asked.basket, event.basket]
        if desk:
            day = datetime.fromisoformat(decision["time"]).toordinal()
            baskets = [[desk.book.with_defaults(trade, day) for trade in basket] for basket in baskets]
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
        elif decision["reserved"] and not (desk and event.id in desk.holds.active):
            fault = Reason(code="hold_ended", message=f"The hold of check {event.id} has ended; ask with a new id")
        else:
            decision["id"], decision["source"], decision["repeat"] = fold.next_id(), fold.record["source"], True
            return decision
        decision = self._decide(event.book, event.id, failing_closed(fault))
        decision["repeat"] = True
        return decision

    def _decide(self, book: str, check: str, answer: Answer) -> Decision:
        fold = self._fold
        desk = fold.desks.get(book)
        time = desk.local(fold.now) if desk else fold.record["at"] if fold.now == NO_TIME else fold.now.isoformat()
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
            "limits_version": desk.limits_version if desk else 0,
            "journal": fold.chain.position(),
        }

    def _publish_decision(self, kind: Kind, decision: Decision, request: str = "") -> None:
        fold = self._fold
        self.decision, book = decision, decision["book"]
        fold.counts["decisions", book if book in fold.desks else "", decision["decision"]] += 1
        fold.publish(kind, book, decision["check"], decision, request)
