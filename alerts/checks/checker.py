"""The pre-trade check: whether a trade, or a basket of them, may be made."""

import math
from collections.abc import Sequence
from datetime import datetime
from decimal import Decimal
from typing import NamedTuple

from kronevagt.alerts.approvals.waiver import NO_WAIVER, Waiver
from kronevagt.alerts.benchmarks.rebalancing import BookBenchmarks
from kronevagt.alerts.benchmarks.relative import faults_of
from kronevagt.alerts.checks.effects import Effects
from kronevagt.alerts.checks.freshness import Freshness
from kronevagt.alerts.checks.job_measures import JobMeasureCheck, Unmeasured
from kronevagt.alerts.checks.reducing import eases_a_row, is_eased, times_it_could_close
from kronevagt.alerts.checks.tickets import Tickets
from kronevagt.alerts.checks.verdicts import judge
from kronevagt.alerts.controls.unapproved import UnapprovedChanges
from kronevagt.alerts.effect import Effect
from kronevagt.alerts.guards.holdings import shortfall
from kronevagt.alerts.guards.outliers import outliers_awaited, outliers_behind
from kronevagt.alerts.guards.suspects import suspects_behind
from kronevagt.alerts.guards.terms import TermGuards
from kronevagt.alerts.holds import basket_postings, trade_day_of
from kronevagt.alerts.jobs.cache import CalculationCache
from kronevagt.alerts.jobs.figures import JobFigures
from kronevagt.alerts.monitor import BookMonitor
from kronevagt.book.positions.shorts import netted_in
from kronevagt.book.postings import Posting
from kronevagt.book.totals.running import IN_ORDER, Row
from kronevagt.models.errors import InvalidEvent, MarketDataId, Missing, Needed, some_of
from kronevagt.models.fields import MAX_AMOUNT
from kronevagt.models.limits.measures import JobMeasureName
from kronevagt.models.products.roles import OFFSET_OF_ROLE
from kronevagt.models.products.terms import Trade
from kronevagt.models.results import Added, MovedRow, Reason, ReasonCode, TradingMode, Verdict

_CODE_OF_NEED: dict[Needed, ReasonCode] = {
    "instrument": "unknown_instrument",
    "party": "unknown_party",
    "curve": "missing_curve",
    "fx": "missing_fx",
    "price": "missing_price",
    "fixing": "missing_fixing",
    "volatility": "missing_volatility",
    "key_figures": "missing_key_figures",
    "prepayment_model": "missing_prepayment_model",
}
_NOISE = 1e-12  # A move below this share of its gross amounts is floating-point noise.


class Answer(NamedTuple):
    verdict: Verdict
    reasons: list[Reason]
    rows: list[MovedRow]
    max_amount: float | None
    report: dict[str, Added] | None = None


def failing_closed(*reasons: Reason) -> Answer:
    return Answer("reject", list(reasons), [], 0.0)


class Checker:
    """Answers checks against one `Totals`. A new checker is made whenever the rows are rebuilt."""

    def __init__(self, monitor: BookMonitor) -> None:
        self._book, self._rows, self._holds = monitor.book, monitor.rows, monitor.holds
        self._job_figures, self._benchmarks = monitor[JobFigures], monitor[BookBenchmarks]
        self._freshness, self._effects = Freshness(self._book.holdings), Effects(self._rows, self._holds)
        self.tickets = Tickets(self._book, self._rows)
        guards, self._unapproved = self._book.holdings.settings.guards, monitor[UnapprovedChanges]
        self._guards = guards if self._book.market.rules.has_guards and guards.enabled else None
        self._term_guards, self._breaches = TermGuards(self._book), monitor.breaches

    def answer(
        self,
        trades: Sequence[Trade],
        now: datetime,
        trading: TradingMode,
        waiver: Waiver,
        asked: Sequence[JobMeasureName] = (),
        cache: CalculationCache | None = None,
    ) -> Answer:
        """Returns the verdict on a basket of trades, with its reasons, the rows that it moves and its largest size.

        Missing or stale data rejects the basket. Raises CacheMiss if the check may be deferred and its CPIC is not
        cached.
        """
        faults = self._book_faults(trades, trading)
        if faults and any(fault["code"] not in ("unbooked_trade", "missing_fixing") for fault in faults):
            return failing_closed(*faults)
        job_check, job_effects, report = None, [], None
        try:
            postings = self.postings(trades)
            offsets = self._book.holdings.offsets_of(postings)
            moves = self._book.holdings.moves(postings + offsets if offsets else postings)
            self._holds.revalue()
            if asked or self._job_figures.limits:
                job_check = JobMeasureCheck(self._book, self._job_figures, self._holds, trades, postings, now, cache)
                job_effects = job_check.effects(self._rows)
                report = {str(measure): job_check.report(measure) for measure in asked}
        except Unmeasured as error:
            return failing_closed(*faults, error.reason)
        except Missing as error:
            fault = Reason(code=_CODE_OF_NEED[error.need.what], message=str(error))
            faults = [*(other for other in faults if other != fault), fault]
            return failing_closed(*faults, *self._awaited_outliers(error.need))
        except InvalidEvent as error:
            return failing_closed(*faults, Reason(code="invalid_check", message=str(error)))
        reached = self._effects.of(moves)
        effects = [effect for effect in reached if effect.is_primary and effect.is_moved]
        if self._rows.has_inputs:
            faults += self._effects.missing_data(moves, self._book.holdings.settings)
        if self._benchmarks.unmeasured:
            faults += faults_of(moves, self._benchmarks.unmeasured)
        if not self._freshness.is_all_fresh(now):
            relied_on = {*self._relied_on(reached), *(job_check.relied_on() if job_check else ())}
            faults += self._freshness.faults(relied_on, postings, now)
        if self._guards:
            faults += self._guard_faults(trades, postings, reached, job_check)
        faults += self._unapproved.faults(postings)
        if faults:
            return failing_closed(*faults)
        if job_effects:
            effects = sorted(effects + [e for e in job_effects if e.is_moved], key=lambda e: IN_ORDER(e.row))

        verdict, reasons, rows = judge(effects, waiver, self._book.holdings.settings)
        if self._book.holdings.shorts and not waiver.rows and self._touches_a_short(postings):
            largest = self._largest_by_trial(trades, passes=verdict != "reject")
        else:
            largest = self._max_amount(trades, reached, waiver, passes=verdict != "reject")
        if (
            job_check
            and not waiver.rows
            and (most := job_check.largest(lambda effect: not waiver.lets_pass(effect))) < math.inf
        ):
            most = most if most == float(trades[0].size) else _rounded_down(trades[0], most)
            largest = most if largest is None else min(largest, most)
        if self._guards and (lacking := shortfall(self._book.holdings, trades, postings, self._holds)).times < math.inf:
            held = _rounded_down(trades[0], lacking.times * float(trades[0].size) * (1 + 1e-15))
            held = held if lacking.reason else max(held, float(trades[0].size))
            largest = held if largest is None else min(largest, held)
            if lacking.reason:
                verdict, reasons = "reject", [lacking.reason, *(reasons if verdict == "reject" else [])]
        if trading["mode"] == "reduce_only":
            times = times_it_could_close(self._book, self._holds, trades, postings)
            if times < 1 and eases_a_row(effects, self._rows) and self._each_reduces(trades):
                times = 1  # A larger trade might overshoot.
            elif times < 1:
                message = "The book may only shrink a position, or ease a row that is in warning or breach"
                blocking = reasons if verdict == "reject" else []
                verdict, reasons = "reject", [Reason(code="reduce_only", message=message), *blocking]
            closing = _rounded_down(trades[0], times * float(trades[0].size))
            closing = max(closing, float(trades[0].size)) if times >= 1 else closing
            largest = closing if largest is None else min(largest, closing)
        return Answer(verdict, reasons, rows, largest, report)

    def prefetch(
        self,
        trades: Sequence[Trade],
        postings: list[Posting],
        now: datetime,
        asked: Sequence[JobMeasureName],
        cache: CalculationCache,
    ) -> None:
        """Requests from `cache` every calculation that `answer` would need, without changing the book."""
        job_check = JobMeasureCheck(self._book, self._job_figures, self._holds, trades, postings, now, cache)
        job_check.effects(self._rows)
        for measure in asked:
            job_check.report(measure)
        job_check.largest(lambda effect: not NO_WAIVER.lets_pass(effect))

    def _guard_faults(
        self, trades: Sequence[Trade], postings: list[Posting], reached: list[Effect], job_check: JobMeasureCheck | None
    ) -> list[Reason]:
        holdings, faults = self._book.holdings, []
        if holdings.market.outliers and holdings.settings.guards.outliers:
            # On wrong market data a move may look too small to count, so every row that the trades reach counts.
            rows = {
                *(effect.row for effect in reached),
                *self._relied_on(reached),
                *(job_check.relied_on() if job_check else ()),
            }
            faults += outliers_behind(holdings, rows, trades, postings) + self._awaited_outliers()
        if self._breaches.of_guards and holdings.settings.guards.suspect_trades:
            faults += suspects_behind(self._book, self._breaches, {*self._relied_on(reached)})
        for place, trade in enumerate(trades, 1):
            for fault in self._term_guards.faults(
                trade, trade_day_of(trade, holdings.today), holdings.today, with_prices=True
            ):
                fault["message"] = f"Trade {place}: {fault['message']}" if len(trades) > 1 else fault["message"]
                faults.append(fault)
        return faults

    def _awaited_outliers(self, *needs: MarketDataId) -> list[Reason]:
        """Names the outliers that these needs, or the book's parked trades, are waiting for."""
        if not (self._guards and self._book.market.outliers):
            return []
        parked = (why.need for why in self._book.blocked.values() if why.need)
        return outliers_awaited(self._book.market, (*needs, *parked))

    def _touches_a_short(self, postings: list[Posting]) -> bool:
        shorts = self._book.holdings.shorts
        return any(position.role in OFFSET_OF_ROLE and netted_in(position) in shorts for position, _ in postings)

    def _largest_by_trial(self, trades: Sequence[Trade], *, passes: bool) -> float | None:
        """Finds the largest size by bisection. Covering a short position takes no room, so rows are not linear."""
        size, decimals = trades[0].size, trades[0].size_decimals
        if not size:
            return None

        def fits(steps: int) -> bool:
            return self._fits([trade.scaled(Decimal(steps).scaleb(-decimals), size) for trade in trades])

        asked, most = math.ceil(size.scaleb(decimals)), MAX_AMOUNT * 10**decimals
        if passes and fits(most):
            return None
        low, high = (asked, most) if passes else (0, asked)
        while high - low > max(1, low // 10**9):
            middle = math.isqrt(low * high) if high > 4 * low > 0 else (low + high) // 2
            low, high = (middle, high) if fits(middle) else (low, middle)
        return float(low / 10**decimals)

    def _each_reduces(self, trades: Sequence[Trade]) -> bool:
        """Returns whether every trade reduces risk, so that a token sale cannot carry a new position in its basket."""
        if len(trades) == 1:
            return True
        moved = ((trade, self._effects.of(self._book.holdings.moves(self.postings([trade])))) for trade in trades)
        rest = [trade for trade, effects in moved if not any(is_eased(effect, self._rows) for effect in effects)]
        return not rest or times_it_could_close(self._book, self._holds, rest, self.postings(rest)) >= 1

    def _book_faults(self, trades: Sequence[Trade], trading: TradingMode) -> list[Reason]:
        book, settings = self._book, self._book.holdings.settings
        faults = []
        if trading["mode"] == "halted":
            why = f": {trading['note']}" if trading["note"] else ""
            faults.append(Reason(code="halted", message=f"Trading in the book {settings.book} is halted{why}"))
        if not self._rows.limits:
            faults.append(Reason(code="no_limits", message=f"The book {settings.book} has no limits in force"))
        known = settings.portfolios or book.portfolios
        for trade in trades:
            if trade.portfolio not in known:
                message = f"No portfolio {trade.portfolio}; have {some_of(sorted(known))}"
                fault = Reason(code="unknown_portfolio", message=message)
                faults += [] if fault in faults else [fault]
        if settings.halt_on_unbooked and (unbooked := book.malformed or book.blocked):
            trade_id, why_not = next(iter(unbooked.items()))
            message = f"Trade {trade_id} is not booked, so the book is incomplete: {why_not.reason}"
            faults.append(Reason(code="unbooked_trade", message=message))
        if settings.halt_on_unbooked and (lacking := book.missing_fixings()):
            faults.append(Reason(code="missing_fixing", message=_no_fixing(lacking[0])))
        return faults

    def postings(self, trades: Sequence[Trade]) -> list[Posting]:
        """Returns the trades' postings and tickets.

        Raises Missing or InvalidEvent if data that limits need is missing.
        """
        book, today = self._book, self._book.holdings.today
        postings = basket_postings(book, trades, today)
        for place, trade in enumerate(trades, len(trades) > 1):
            day = trade_day_of(trade, today)
            dependencies = book.dependencies_of(trade, day)
            for fixing, _ in dependencies.awaited if dependencies else ():
                if fixing.overdue_from <= today:
                    raise Missing(MarketDataId("fixing", fixing.name), _no_fixing(fixing.name))
            if limit := self.tickets.needing_counterparty(trade, day):
                raise Missing(
                    MarketDataId("party", ""), f"The trade names no counterparty, and {limit.id} depends on it"
                )
            if self.tickets.are_limited:
                postings += self.tickets.of(trade, day, place)
        return postings

    def _relied_on(self, effects: list[Effect]) -> list[Row]:
        """Returns the rows whose market data must be fresh: those that the trade moves, and the bases of their
        bounds.
        """
        rows = []
        for effect in effects:
            row_bounds, push = self._rows.row_bounds(effect.row), effect.push
            # A duration is rounded, so a move that is invisible on stale data might show on fresh data.
            if (effect.is_primary and effect.is_moved) or (
                row_bounds and row_bounds.evaluator.may_hide_a_move and abs(push.exact) > push.rounding
            ):
                rows += [effect.row, row_bounds.base] if row_bounds and row_bounds.base else [effect.row]
        return rows

    def _max_amount(
        self, trades: Sequence[Trade], effects: list[Effect], waiver: Waiver, *, passes: bool
    ) -> float | None:
        """Returns the largest size of the first trade at which the basket, scaled in proportion, would pass.

        Each hard bound allows `room / push` times the size asked, and the smallest wins. A row whose move is within its
        tolerance counts too, from the size at which the move would exceed the tolerance. None means that no limit
        binds.
        """
        size = trades[0].size
        asked = float(size)
        if waiver.rows:
            return asked if passes else 0.0  # The override was approved for this size only.
        on_the_bound = safely_inside = math.inf
        for effect in effects:
            push = effect.push
            if push.exact > push.gross * _NOISE and not effect.bounds.is_soft:
                room = effect.room if effect.room > effect.ignored else effect.ignored
                if (most := room / push.exact * asked) < on_the_bound:
                    on_the_bound = most
                if (most := (room - push.rounding) / push.exact * asked) < safely_inside:
                    safely_inside = most
        if on_the_bound > MAX_AMOUNT:
            return None
        # Rounding can tip the last hundredth over the bound, so the full amount is given only once it has been tried.
        largest, whole = _rounded_down(trades[0], safely_inside), round(on_the_bound)
        is_whole = whole and size and abs(on_the_bound - whole) < 1e-3
        if is_whole and self._fits([trade.scaled(Decimal(whole), size) for trade in trades]):
            largest = float(whole)
        if passes:
            return max(largest, asked)
        # A row that is already full has no room, even if its tolerance would hide a tiny trade.
        pushed = (effect for effect in effects if effect.push.booked > effect.ignored and not effect.bounds.is_soft)
        return largest if all(effect.room > 0 for effect in pushed) else 0.0

    def _fits(self, trades: Sequence[Trade]) -> bool:
        try:
            postings, holdings = self.postings(trades), self._book.holdings
            effects = self._effects.of(holdings.moves(postings + holdings.offsets_of(postings)))
        except InvalidEvent:
            return False
        return not any(effect.exceeds and not effect.bounds.is_soft for effect in effects)


def _rounded_down(trade: Trade, size: float) -> float:
    """Returns `size` rounded down to the trade's unit: whole contracts, or hundredths."""
    if size <= 0:
        return 0.0
    steps, (numerator, denominator) = 10**trade.size_decimals, size.as_integer_ratio()
    return float(numerator * steps // denominator / steps)


def _no_fixing(name: str) -> str:
    return f"The fixing {name} has not come"
