"""What a trade would do to each limit row: how hard it pushes against a bound, and how much room there is."""

import math
from collections.abc import Iterator
from dataclasses import replace

from kronevagt.alerts.bounds import Bounds, share_of
from kronevagt.alerts.effect import Effect
from kronevagt.alerts.holds import Holds
from kronevagt.alerts.limits.row_bounds import RowBounds
from kronevagt.alerts.limits.rows import LimitRows
from kronevagt.alerts.measures.durations import (
    DurationInputs,
    held_towards,
    hundredths_of_years,
    is_past,
    push_further,
    push_on,
    sides,
    turns_while_worthless,
)
from kronevagt.alerts.measures.footprints import TO_HUNDREDTHS, FootprintInputs, intensity, push_and_room
from kronevagt.book.totals.running import IN_ORDER, Move, Row
from kronevagt.models.limits.limit import INTENSITIES

ROWS_THROUGH_A_BASE = 10  # A trade that moves a base moves every row on it. Each limit's tightest decide.
_UNMOVED = Move()


class Effects:
    def __init__(self, rows: LimitRows, holds: Holds) -> None:
        self._rows, self._holds = rows, holds

    def of(self, moves: dict[Row, Move]) -> list[Effect]:
        """In the order of the limits. The holds must be valued."""
        rows, effects = self._rows, []
        bases = rows.bases_among(moves)
        for row in sorted(self._reached(moves, bases) if bases else moves, key=IN_ORDER):
            if (row_bounds := rows.row_bounds(row)) is None:
                continue
            if (
                row_bounds.summed
                and row_bounds.fixed.limit.measure in INTENSITIES
                and not row_bounds.fixed.is_unlimited
            ):
                effects.append(self._on_an_intensity(row, row_bounds.fixed, row_bounds.summed, moves))
            elif row_bounds.ratio:
                effects += self._on_a_duration(row, row_bounds.fixed, row_bounds.ratio, moves)
            elif row_bounds.base:
                effects += self._on_a_base(row, row_bounds, moves)
            elif not row_bounds.fixed.is_unlimited:
                effects.append(self._fixed(row, row_bounds.fixed, moves[row]))
        return effects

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

    def _on_an_intensity(self, row: Row, bounds: Bounds, summed: FootprintInputs, moves: dict[Row, Move]) -> Effect:
        values, above, below = self._rows.totals.values, moves[summed.weighted], moves[summed.covered]
        held = self._holds.held_on_share(summed.weighted, summed.covered, bounds.high / TO_HUNDREDTHS, 1)
        weighted, covered = values[summed.weighted.number] + held[0], values[summed.covered.number] + held[1]
        before = intensity(weighted, covered)
        step = intensity(weighted + above.booked, covered + below.booked) - before
        push, room = push_and_room(weighted, covered, (above, below), bounds.high)
        return Effect(row, bounds, before, before - values[row.number], step, step > 0, push, room)

    def _on_a_duration(self, row: Row, bounds: Bounds, ratio: DurationInputs, moves: dict[Row, Move]) -> list[Effect]:
        """One for each bound. The row is in years, and its push and room are in money."""
        values, effects = self._rows.totals.values, []
        above, below = (moves.get(part, _UNMOVED) for part in ratio)
        booked = values[ratio.duration.number], values[ratio.value.number]
        for sign, share in sides(bounds):
            held = held_towards(sign, share, ratio, self._holds)
            duration, value = booked[0] + held[0], booked[1] + held[1]
            before = hundredths_of_years(duration, value)
            step = hundredths_of_years(duration + above.booked, value + below.booked) - before
            push, room = push_on(sign, share, above, below), sign * (share * value - duration)
            if turns_while_worthless(sign, (duration, value), above, below):
                push, room = push_on(sign, 0, above, below), -sign * duration
            push.booked = max(sign * step, 0.0)
            if has_no_room := is_past(sign, share, duration, value):  # The holds may be taken up, or lapse.
                pushes = (push_further(sign, share, totals, above, below) for totals in ((duration, value), booked))
                push, room = max(pushes, key=lambda each: (each.booked, each.exact)), min(room, 0.0)
            if value <= 0 < value + below.booked:  # A row's first holdings must lie within its bounds.
                push.booked = abs(step) + 1
            if has_no_room and push.booked:
                push.exact = push.gross
            effects.append(Effect(row, bounds, before, before - values[row.number], step, sign > 0, push, room))
        effects.sort(key=lambda effect: (not effect.exceeds, not effect.push.booked))
        return [replace(effect, speaks=effect is effects[0]) for effect in effects]

    def _on_a_base(self, row: Row, row_bounds: RowBounds, moves: dict[Row, Move]) -> list[Effect]:
        """Each bound is a straight line in the trade's size, so there is an effect for each that it nears."""
        assert row_bounds.base is not None
        move, base_move = (
            moves.get(row, _UNMOVED),
            _UNMOVED if row_bounds.is_passive else moves.get(row_bounds.base, _UNMOVED),
        )
        is_its_own = bool(row_bounds.base.parts) and row_bounds.low_pct is not None
        if move is _UNMOVED and (base_move is _UNMOVED or not (is_its_own or self._is_in_use(row))):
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
        effects = pushing or [replace(fixed, push=_UNMOVED, room=math.inf)]
        for effect in effects:
            effect.is_direct, effect.speaks = move is not _UNMOVED, effect is effects[0]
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
