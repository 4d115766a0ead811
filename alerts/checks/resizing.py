"""Checks trades that resize a benchmark. A flow changes the portfolio's value, and so the limits relative to it."""

import math
from collections.abc import Iterator, Sequence
from datetime import datetime
from decimal import Decimal

from kronevagt.alerts.approvals.waiver import Waiver
from kronevagt.alerts.benchmarks.rebalancing import BookBenchmarks
from kronevagt.alerts.benchmarks.relative import follows_size, in_figures
from kronevagt.alerts.bounds import Bounds
from kronevagt.alerts.checks.checker import Answer, failing_closed
from kronevagt.alerts.checks.freshness import Freshness
from kronevagt.alerts.checks.verdicts import judge
from kronevagt.alerts.effect import UNMOVED, Effect
from kronevagt.alerts.holds import Holds, basket_postings
from kronevagt.alerts.limits.row_bounds import FIRST, RowBounds
from kronevagt.alerts.limits.rows import LimitRows
from kronevagt.alerts.measures.durations import held_towards, hundredths_of_years, sides
from kronevagt.book.totals.running import IN_ORDER, Move, Row
from kronevagt.book.trades.book import Book
from kronevagt.models.errors import InvalidEvent
from kronevagt.models.fields import MAX_AMOUNT
from kronevagt.models.limits.limit import Limit
from kronevagt.models.products.terms import Trade
from kronevagt.models.results import Reason

_OF_A_CHECK_MADE = {"limit_exceeded", "limit_warning", "soft_limit_exceeded", "overridden", "reduce_only"}
_GROWTH, _PRECISION = 16, 1e-4  # For the search for the largest size. Each step rebuilds the benchmark.


class Resizing:
    """Amends checks against one `Totals`.

    `stated` are the limits of `rows`, before benchmarks' figures are filled in.
    """

    def __init__(
        self, book: Book, rows: LimitRows, holds: Holds, benchmarks: BookBenchmarks, stated: Sequence[Limit]
    ) -> None:
        self._book, self._rows, self._holds, self._benchmarks = book, rows, holds, benchmarks
        self._freshness = Freshness(book.holdings)
        self._cache: dict[tuple[str, float | None], tuple[dict[int, Limit], bool]] = {}  # Cached during one check.
        self.limits: dict[str, dict[int, Limit]] = {}  # By benchmark, then by grouping number.
        for grouping, limit in enumerate(stated, FIRST):
            benchmark = benchmarks.definitions.get(limit.benchmark or "")
            if benchmark and follows_size(limit, benchmark):
                self.limits.setdefault(benchmark.id, {})[grouping] = limit

    def amended(self, answer: Answer, trades: Sequence[Trade], now: datetime, waiver: Waiver) -> Answer:
        """Returns `answer` amended for the bounds after resizing. A booked flow meets the current bounds first."""
        if any(reason["code"] not in _OF_A_CHECK_MADE for reason in answer.reasons):
            return answer
        resized = [name for name in self.limits if any(self._benchmarks.resizes(name, trade) for trade in trades)]
        if not self._freshness.is_all_fresh(now) and (faults := self._stale(answer, trades, resized, now)):
            return failing_closed(*faults)
        if self._holds.flows and (held := [name for name in self.limits if name not in resized and self._held(name)]):
            groupings = {row.grouping for row in self._moves(trades)}
            resized += [name for name in held if not groupings.isdisjoint(self.limits[name])]
        if not resized:
            return answer
        self._cache.clear()
        effects = self._exceeded(trades, resized)[0]
        largest = self._largest(trades, resized, effects, answer.max_amount, waiver)
        rows = {(row["limit"], row["key"]): row for row in answer.rows}
        blocking = {name for name, row in rows.items() if row["blocks"]}
        effects = [effect for effect in effects if (effect.bounds.limit.id, effect.row.key) not in blocking]
        verdict, reasons, shown = judge(effects, waiver, self._book.holdings.settings)
        for reason in reasons:
            reason["message"] += " (with the benchmark at its new size)"
        rows |= {(row["limit"], row["key"]): row for row in shown}
        if verdict == answer.verdict:
            reasons = answer.reasons + reasons
        elif verdict == "accept" or answer.verdict == "reject":
            verdict, reasons = answer.verdict, answer.reasons
        return Answer(verdict, reasons, list(rows.values()), largest, answer.report)

    def _stale(self, answer: Answer, trades: Sequence[Trade], resized: list[str], now: datetime) -> list[Reason]:
        """Returns the faults in the market data behind the portfolio's value, on which these bounds depend."""
        moved, behind = {row["limit"] for row in answer.rows}, list[Row]()
        for name, limits in self.limits.items():
            if name in resized or any(limit.id in moved for limit in limits.values()):
                behind.append(self._benchmarks.size_row(name))
        postings = basket_postings(self._book, trades, self._book.holdings.today) if resized else []
        return self._freshness.faults(behind, postings, now) if behind else []

    def _moves(self, trades: Sequence[Trade]) -> dict[Row, Move]:
        return self._book.holdings.moves(basket_postings(self._book, trades, self._book.holdings.today))

    def _held(self, name: str) -> list[int]:
        """Returns the total inflow and the total outflow that holds have reserved, separately, since either may
        lapse.
        """
        benchmarks, row = self._benchmarks, self._benchmarks.size_row(name)
        holds = (self._holds.active[check] for check in self._holds.flows)
        steps = [hold.steps.get(row, 0) for hold in holds if any(benchmarks.resizes(name, t) for t in hold.trades)]
        return list(filter(None, (sum(max(step, 0) for step in steps), sum(min(step, 0) for step in steps))))

    def _at(self, name: str, added: float | None) -> tuple[dict[int, Limit], bool]:
        """Returns a benchmark's limits after resizing it by `added` (None: as it is), and whether it can be built."""
        if (name, added) not in self._cache:
            found = self._benchmarks.current[name] if added is None else self._benchmarks.resized(name, added)
            limits = {grouping: in_figures(limit, {name: found}) for grouping, limit in self.limits[name].items()}
            self._cache[name, added] = limits, not found.problems
        return self._cache[name, added]

    def _exceeded(self, trades: Sequence[Trade], resized: list[str]) -> tuple[list[Effect], bool]:
        """Returns the rows that would end further past a bound, and whether every built benchmark could still be
        built.
        """
        benchmarks, moves, found, stays_built = self._benchmarks, self._moves(trades), dict[Row, Effect](), True
        for name in resized:
            last = max((place for place, trade in enumerate(trades, 1) if benchmarks.resizes(name, trade)), default=0)
            own = moves if last == len(trades) else self._moves(trades[:last]) if last else {}
            added = own.get(benchmarks.size_row(name), UNMOVED).booked
            for held in (None, *self._held(name)):
                old, was_built = self._at(name, held)
                new, is_built = self._at(name, added + (held or 0) if last else held)
                stays_built &= is_built or not was_built
                for grouping, limit in new.items():
                    for effect in self._effects(grouping, old[grouping], limit, moves):
                        if effect.exceeds:
                            found.setdefault(effect.row, effect)
        return [found[row] for row in sorted(found, key=IN_ORDER)], stays_built

    def _effects(self, grouping: int, old: Limit, new: Limit, moves: dict[Row, Move]) -> Iterator[Effect]:
        rows = self._rows
        for row in () if old == new == rows.limits[grouping - FIRST] else rows.totals.rows_of[grouping]:
            if row in moves or rows.exists(row):
                row_bounds = rows.resolver.row_bounds(old, row.parts)
                bounds = rows.resolver.row_bounds(new, row.parts).fixed
                yield from self._on_each_side(row, row_bounds, bounds, moves)

    def _on_each_side(
        self, row: Row, row_bounds: RowBounds, bounds: Bounds, moves: dict[Row, Move]
    ) -> Iterator[Effect]:
        values = self._rows.totals.values
        for sign, share in sides(bounds):
            if ratio := row_bounds.inputs:
                held = held_towards(sign, share, ratio, self._holds)
                totals = [values[part.number] + more for part, more in zip(ratio, held, strict=True)]
                ends = (total + moves.get(part, UNMOVED).booked for part, total in zip(ratio, totals, strict=True))
                before = hundredths_of_years(*totals)
                step = hundredths_of_years(*ends) - before
            else:
                before, step = values[row.number] + self._holds.held(row, sign > 0), moves.get(row, UNMOVED).booked
            old, new = (row_bounds.fixed.high, bounds.high) if sign > 0 else (row_bounds.fixed.low, bounds.low)
            push, room = sign * (step - (new - old)), sign * (old - before)
            yield Effect(row, bounds, before, before - values[row.number], step, sign > 0, Move(push, push), room)

    def _largest(
        self, trades: Sequence[Trade], resized: list[str], effects: list[Effect], most: float | None, waiver: Waiver
    ) -> float | None:
        """Returns the largest size that passes and leaves the benchmarks buildable.

        The search is by bisection, because shifting krone duration between buckets makes the bounds non-linear in the
        size.
        """
        size, blocking = trades[0].size, [effect for effect in effects if not waiver.lets_pass(effect)]
        if waiver.rows or not size or most == 0 or any(effect.room <= 0 for effect in blocking):
            return 0.0 if blocking else most

        def fits(amount: float) -> bool:
            try:
                found, is_built = self._exceeded([each.scaled(Decimal(str(amount)), size) for each in trades], resized)
            except InvalidEvent:
                return False
            return is_built and all(effect.bounds.is_soft for effect in found)

        asked, top = float(size), float(MAX_AMOUNT) if most is None else most
        low, high = (0.0, min(asked, top)) if blocking or top < asked else (asked, min(asked * _GROWTH, top))
        while fits(high):
            if high == top:
                return most
            low, high = high, min(high * _GROWTH, top)
        while high - low > high * _PRECISION and (middle := float(math.floor((low + high) / 2))) > low:
            low, high = (middle, high) if fits(middle) else (low, middle)
        return low
