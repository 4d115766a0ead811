"""What a trade would do to each limit row: how hard it pushes against a bound, and how much room there is."""

import math
from collections.abc import Iterator
from dataclasses import replace

from kronevagt.alerts.bounds import Bounds, share_of
from kronevagt.alerts.effect import UNMOVED, Effect
from kronevagt.alerts.holds import Holds
from kronevagt.alerts.limits.row_bounds import RowBounds
from kronevagt.alerts.limits.rows import LimitRows
from kronevagt.alerts.measures.evaluator import RowCheck
from kronevagt.book.totals.running import IN_ORDER, Move, Row
from kronevagt.models.events.settings import BookSettings
from kronevagt.models.results import Reason

# Moving a base moves the bounds of all its rows. This many of each limit's tightest are judged.
ROWS_THROUGH_A_BASE = 10


class Effects:
    def __init__(self, rows: LimitRows, holds: Holds) -> None:
        self._rows, self._holds = rows, holds

    def of(self, moves: dict[Row, Move]) -> list[Effect]:
        """Returns the effects of `moves` on the limit rows, in the order of the limits. Revalue the holds first."""
        rows, effects = self._rows, []
        bases = rows.bases_among(moves)
        for row in sorted(self._reached(moves, bases) if bases else moves, key=IN_ORDER):
            if (row_bounds := rows.row_bounds(row)) is None:
                continue
            if row_bounds.evaluator.is_ratio:
                effects += row_bounds.evaluator.effects(self._row_check(row, row_bounds, moves))
            elif row_bounds.base:
                effects += self._on_a_base(row, row_bounds, moves)
            elif not row_bounds.fixed.is_unlimited:
                effects.append(self._fixed(row, row_bounds.fixed, moves[row]))
        return effects

    def missing_data(self, moves: dict[Row, Move], settings: BookSettings) -> Iterator[Reason]:
        """Yields a reason for each moved row that cannot be measured."""
        for row in moves:
            row_bounds = self._rows.row_bounds(row)
            if row_bounds and row_bounds.inputs and not row_bounds.fixed.is_unlimited:
                check = self._row_check(row, row_bounds, moves)
                yield from filter(None, [row_bounds.evaluator.missing_data(check, settings)])

    def _row_check(self, row: Row, row_bounds: RowBounds, moves: dict[Row, Move]) -> RowCheck:
        return RowCheck(row, row_bounds.fixed, row_bounds.inputs, moves, self._rows.totals, self._holds)

    def _reached(self, moves: dict[Row, Move], bases: list[Row]) -> set[Row]:
        rows, reached = self._rows, set(moves)
        for base in bases:
            held = {row for row in self._holds.rows if (row_bounds := rows.row_bounds(row)) and row_bounds.base is base}
            is_falling, taken = moves[base].exact < 0, {*moves, *held}
            value = rows.totals.values[base.number] + self._holds.held(base, not is_falling)
            reached.update(held, rows.tightest_on(base, value, taken, ROWS_THROUGH_A_BASE, is_falling=is_falling))
        return reached

    def _fixed(self, row: Row, bounds: Bounds, move: Move) -> Effect:
        upwards, step = move.exact > 0, move.booked
        held = self._holds.held(row, upwards)
        before = self._rows.totals.values[row.number] + held
        push = move if upwards and step >= 0 else Move(abs(step), abs(move.exact), move.gross, move.rounding)
        room = bounds.high - before if upwards else before - bounds.low
        return Effect(row, bounds, before, held, step, upwards, push, room)

    def _on_a_base(self, row: Row, row_bounds: RowBounds, moves: dict[Row, Move]) -> list[Effect]:
        """Returns the effects on a row whose bounds are percentages of a base row, the most binding first.

        The distance to each bound is linear in the trade's size, so there is one effect for each bound that the trade
        nears.
        """
        assert row_bounds.base is not None
        move = moves.get(row, UNMOVED)
        base_move = UNMOVED if row_bounds.is_passive else moves.get(row_bounds.base, UNMOVED)
        is_its_own = bool(row_bounds.base.parts) and row_bounds.low_pct is not None
        if move is UNMOVED and (base_move is UNMOVED or not (is_its_own or self._is_in_use(row))):
            return []
        base_after = self._rows.totals.values[row_bounds.base.number] + base_move.booked
        fixed = self._fixed(row, row_bounds.fixed, move)
        fixed = replace(
            fixed,
            bounds=row_bounds.at(base_after),
            bound=row_bounds.fixed.high if fixed.upwards else row_bounds.fixed.low,
        )
        pushing = [effect for effect in self._on_shares(row, row_bounds, move, base_move) if effect.push.exact > 0]
        if math.isfinite(fixed.room) and fixed.push.exact > 0:
            pushing.append(fixed)
        pushing.sort(key=lambda e: (not e.exceeds, not e.is_outward, max(e.room, e.ignored) / e.push.exact))
        effects = pushing or [replace(fixed, push=UNMOVED, room=math.inf)]
        for effect in effects:
            effect.is_direct, effect.is_primary = move is not UNMOVED, effect is effects[0]
        return effects

    def _is_in_use(self, row: Row) -> bool:
        return self._rows.exists(row) or row in self._holds.rows

    def _on_shares(self, row: Row, row_bounds: RowBounds, move: Move, base_move: Move) -> Iterator[Effect]:
        assert row_bounds.base is not None
        values = self._rows.totals.values
        for sign, pct in ((1, row_bounds.high_pct), (-1, row_bounds.low_pct)):
            if pct is not None:
                share = pct / 100
                held, base_held = self._holds.held_on_share(
                    row, None if row_bounds.is_passive else row_bounds.base, share, sign
                )
                before, base = values[row.number] + held, values[row_bounds.base.number] + base_held
                push = Move(
                    sign * (move.booked - share * base_move.booked),
                    sign * (move.exact - share * base_move.exact),
                    move.gross + share * base_move.gross,
                    move.rounding + share * base_move.rounding + 1,
                )
                bounds, room = row_bounds.at(base + base_move.booked), sign * (pct * base / 100 - before)
                bound = share_of(pct, base + base_move.booked, sign)
                yield Effect(row, bounds, before, held, move.booked, sign > 0, push, room, bound=bound)
