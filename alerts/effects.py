"""What a trade would do to each limit row: how hard it pushes against a bound, and how much room there is."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from kronevagt.alerts.bounds import Bounds, share_of
from kronevagt.alerts.durations import (
    Ratio,
    held_towards,
    hundredths_of_years,
    is_past,
    push_further,
    push_on,
    sides,
    turns_while_worthless,
)
from kronevagt.alerts.footprints import TO_HUNDREDTHS, Summed, intensity, push_and_room
from kronevagt.alerts.holds import Holds
from kronevagt.alerts.lines import Line
from kronevagt.alerts.rows import LimitRows
from kronevagt.book.totals import IN_ORDER, Move, Row
from kronevagt.models.limits import INTENSITIES
from kronevagt.models.results import MovedRow

ROWS_THROUGH_A_BASE = 10  # A trade that moves a base moves every row on it. Each limit's tightest decide.
_UNMOVED = Move()


@dataclass(slots=True)
class Effect:
    row: Row
    bounds: Bounds  # As they would be.
    before: float  # With `held`.
    held: float
    step: float  # Of the row's value.
    upwards: bool
    push: Move  # Towards that bound: the step, less what the bound itself gives.
    room: float
    is_direct: bool = True
    bound: float | None = None  # The one pushed against, where the row may have a stricter on the same side.
    speaks: bool = True  # For its row. The others only limit the trade's size.
    after: float = field(init=False)
    ignored: float = field(init=False)
    is_moved: bool = field(init=False)
    exceeds: bool = field(init=False)

    def __post_init__(self) -> None:
        bounds, bound = self.bounds, self.bound
        after = self.after = self.before + self.step
        ignored = self.ignored = bounds.ignored
        is_pushed = self.push.booked > ignored
        self.is_moved = is_pushed or abs(self.step) > ignored
        if self.upwards:
            self.exceeds = is_pushed and after > (bounds.high if bound is None else bound)
        else:
            self.exceeds = is_pushed and after < (bounds.low if bound is None else bound)

    @property
    def _strictest(self) -> float:
        return self.bounds.high if self.upwards else self.bounds.low

    @property
    def is_outward(self) -> bool:
        is_pushed = self.push.booked > self.ignored and self.bound in (None, self._strictest)
        return is_pushed and self.bounds.is_outward(1 if self.upwards else -1, self.after)

    def shown(self, *, blocks: bool) -> MovedRow:
        bounds, after = self.bounds, self.after
        used_pct = bounds.utilisation_pct(after)
        return {
            "limit": bounds.limit.id,
            "key": self.row.key,
            "before": self.before / 100,
            "after": after / 100,
            "held": self.held / 100,
            "min": bounds.min,
            "max": bounds.max,
            "utilisation_pct": used_pct,
            "status": bounds.status(after, used_pct),
            "blocks": blocks,
        }


class Effects:
    def __init__(self, rows: LimitRows, holds: Holds) -> None:
        self._rows, self._holds = rows, holds

    def of(self, moves: dict[Row, Move]) -> list[Effect]:
        """In the order of the limits. The holds must be valued."""
        rows, effects = self._rows, []
        bases = rows.bases_among(moves)
        for row in sorted(self._reached(moves, bases) if bases else moves, key=IN_ORDER):
            if (line := rows.line(row)) is None:
                continue
            if line.summed and line.fixed.limit.measure in INTENSITIES and not line.fixed.is_unlimited:
                effects.append(self._on_an_intensity(row, line.fixed, line.summed, moves))
            elif line.ratio:
                effects += self._on_a_duration(row, line.fixed, line.ratio, moves)
            elif line.base:
                effects += self._on_a_base(row, line, moves)
            elif not line.fixed.is_unlimited:
                effects.append(self._fixed(row, line.fixed, moves[row]))
        return effects

    def _reached(self, moves: dict[Row, Move], bases: list[Row]) -> set[Row]:
        rows, reached = self._rows, set(moves)
        for base in bases:
            held = {row for row in self._holds.rows if (line := rows.line(row)) and line.base is base}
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

    def _on_an_intensity(self, row: Row, bounds: Bounds, summed: Summed, moves: dict[Row, Move]) -> Effect:
        values, above, below = self._rows.totals.values, moves[summed.weighted], moves[summed.covered]
        held = self._holds.held_on_share(summed.weighted, summed.covered, bounds.high / TO_HUNDREDTHS, 1)
        weighted, covered = values[summed.weighted.number] + held[0], values[summed.covered.number] + held[1]
        before = intensity(weighted, covered)
        step = intensity(weighted + above.booked, covered + below.booked) - before
        push, room = push_and_room(weighted, covered, (above, below), bounds.high)
        return Effect(row, bounds, before, before - values[row.number], step, step > 0, push, room)

    def _on_a_duration(self, row: Row, bounds: Bounds, ratio: Ratio, moves: dict[Row, Move]) -> list[Effect]:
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

    def _on_a_base(self, row: Row, line: Line, moves: dict[Row, Move]) -> list[Effect]:
        """Each bound is a straight line in the trade's size, so there is an effect for each that it nears."""
        assert line.base is not None
        move, base_move = moves.get(row, _UNMOVED), _UNMOVED if line.is_passive else moves.get(line.base, _UNMOVED)
        is_its_own = bool(line.base.parts) and line.low_pct is not None
        if move is _UNMOVED and (base_move is _UNMOVED or not (is_its_own or self._is_in_use(row))):
            return []
        base_after = self._rows.totals.values[line.base.number] + base_move.booked
        fixed = self._fixed(row, line.fixed, move)
        fixed = replace(fixed, bounds=line.at(base_after), bound=line.fixed.high if fixed.upwards else line.fixed.low)
        pushing = [effect for effect in self._on_shares(row, line, move, base_move) if effect.push.exact > 0]
        if math.isfinite(fixed.room) and fixed.push.exact > 0:
            pushing.append(fixed)
        pushing.sort(key=lambda e: (not e.exceeds, not e.is_outward, max(e.room, e.ignored) / e.push.exact))
        effects = pushing or [replace(fixed, push=_UNMOVED, room=math.inf)]
        for effect in effects:
            effect.is_direct, effect.speaks = move is not _UNMOVED, effect is effects[0]
        return effects

    def _is_in_use(self, row: Row) -> bool:
        return self._rows.exists(row) or row in self._holds.rows

    def _on_shares(self, row: Row, line: Line, move: Move, base_move: Move) -> Iterator[Effect]:
        assert line.base is not None
        values = self._rows.totals.values
        for sign, pct in ((1, line.high_pct), (-1, line.low_pct)):
            if pct is not None:
                share = pct / 100
                held, base_held = self._holds.held_on_share(row, None if line.is_passive else line.base, share, sign)
                before, base = values[row.number] + held, values[line.base.number] + base_held
                push = Move(
                    sign * (move.booked - share * base_move.booked),
                    sign * (move.exact - share * base_move.exact),
                    move.gross + share * base_move.gross,
                    move.rounding + share * base_move.rounding + 1,
                )
                bounds, room = line.at(base + base_move.booked), sign * (pct * base / 100 - before)
                bound = share_of(pct, base + base_move.booked, sign)
                yield Effect(row, bounds, before, held, move.booked, sign > 0, push, room, bound=bound)
