"""Runs a book's pre-trade checks with their overrides and holds, and applies single-trade limits to booked trades."""

from datetime import timedelta

from kronevagt.alerts.approvals.requests import Approvals
from kronevagt.alerts.benchmarks.rebalancing import BookBenchmarks
from kronevagt.alerts.checks.checker import Answer, Checker, failing_closed
from kronevagt.alerts.checks.resizing import Resizing
from kronevagt.alerts.controls.trading import TradingControl
from kronevagt.alerts.holds import ActiveHold
from kronevagt.alerts.jobs.cache import CalculationCache
from kronevagt.alerts.monitor import BookComponent, BookMonitor, TradeChange
from kronevagt.models.errors import InvalidEvent
from kronevagt.models.events.trading import Check, TradeEvent
from kronevagt.models.results import Reason


class PreTradeChecks(BookComponent):
    def __init__(self, monitor: BookMonitor) -> None:
        super().__init__(monitor)
        self._approvals, self._trading = monitor[Approvals], monitor[TradingControl]

    def on_new_rows(self) -> None:
        monitor = self.monitor
        self.checker = Checker(monitor)
        self._resizing = Resizing(self.book, monitor.rows, monitor.holds, monitor[BookBenchmarks], monitor.stated)

    def check(self, event: Check, text: str, cache: CalculationCache | None = None) -> tuple[Answer, ActiveHold | None]:
        """Returns the answer, and the hold that it made if the check asked for one and passed."""
        holdings, now = self.book.holdings, self.monitor.context.now
        try:
            waiver = self._approvals.waiver(event, now)
        except InvalidEvent as error:
            return failing_closed(Reason(code="invalid_override", message=str(error))), None
        answer = self.checker.answer(event.basket, now, self._trading.current, waiver, event.report, cache)
        if self._resizing.limits:
            answer = self._resizing.amended(answer, event.basket, now, waiver)
        if answer.verdict != "reject" and event.override:
            del self._approvals.pending[event.override]
        if not event.reserve or answer.verdict == "reject":
            return answer, None
        expires = now + timedelta(seconds=holdings.settings.reservation_seconds)
        hold = ActiveHold(event.id, text, event.basket, holdings.today, expires)
        self.monitor.holds.add(hold)
        return answer, hold

    def after_trade(self, change: TradeChange) -> None:
        """Opens a breach for a booked trade that is too large, and closes the breach if a new version corrects the
        trade.
        """
        trade_id, earlier_version, _, at_hand = change
        tickets, breaches = self.checker.tickets, self.monitor.breaches
        if not (tickets.are_limited or breaches.has_ticket(trade_id)):
            return
        versions = self.book.trades[trade_id]
        if versions.booked != earlier_version:
            is_at_hand = isinstance(at_hand, TradeEvent) and at_hand.version == versions.booked
            trade = at_hand if is_at_hand else self.book.booked(trade_id)
            oversized = tickets.oversized(trade, versions.trade_day) if isinstance(trade, TradeEvent) else ()
            breaches.judge_ticket(trade_id, oversized)
