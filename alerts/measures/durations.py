"""Limits on modified duration: the ratio of two running totals, krone duration at market rates and market value."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from kronevagt.alerts.bounds import Bounds
from kronevagt.alerts.effect import UNMOVED, Effect
from kronevagt.alerts.holds import Holds
from kronevagt.alerts.measures.evaluator import Evaluator, RowCheck
from kronevagt.book.totals.groupings import Grouping
from kronevagt.book.totals.running import Move, Row
from kronevagt.models.limits.limit import Limit

_TO_HUNDREDTHS = 10_000  # Turns krone duration / market value into hundredths of a year.
_STEPS = 128  # Steps per hundredth. A power of two, so that a value and a step add up exactly.
_MOST = 999_900.0  # Stands in for the duration of a row that has interest-rate risk but no value.


class DurationInputs(NamedTuple):
    """The two internal rows whose ratio is one row of the limit."""

    duration: Row
    value: Row


def hundredths_of_years(duration: float, value: float) -> float:
    if abs(duration) * _TO_HUNDREDTHS >= _MOST * value:
        return math.copysign(_MOST, duration) if duration else 0.0
    return round(duration / value * _TO_HUNDREDTHS * _STEPS) / _STEPS


def sides(bounds: Bounds) -> Iterator[tuple[int, float]]:
    """Yields each finite bound as (sign, krone duration per unit of market value). The maximum has the sign 1."""
    return ((sign, at / _TO_HUNDREDTHS) for sign, at in ((1, bounds.high), (-1, bounds.low)) if math.isfinite(at))


def held_towards(sign: int, share: float, ratio: Sequence[Row], holds: Holds) -> tuple[int, int]:
    """Returns the krone duration and value of the holds that push towards a bound. `share` may be negative here."""
    checks = {check for row in ratio for check in holds.rows.get(row, ())}
    steps = ([holds.active[check].steps.get(row, 0) for row in ratio] for check in checks)
    nearing = [(duration, value) for duration, value in steps if sign * (duration - share * value) > 0]
    return sum(duration for duration, _ in nearing), sum(value for _, value in nearing)


def push_on(sign: int, share: float, duration: Move, value: Move) -> Move:
    """Returns the push towards a bound in money: krone duration - `share` * value, which is linear in the trade's
    size.
    """
    return Move(
        sign * (duration.booked - share * value.booked),
        sign * (duration.exact - share * value.exact),
        duration.gross + abs(share) * value.gross,
        duration.rounding + abs(share) * value.rounding,
    )


def turns_while_worthless(sign: int, totals: tuple[float, float], duration: Move, value: Move) -> bool:
    """Returns whether a larger trade would flip the duration's sign while the value is not positive.

    The ratio would then jump past this bound.
    """
    if not totals[1] <= 0 < sign * duration.exact:
        return False
    return value.exact <= 0 or totals[1] - value.exact * totals[0] / duration.exact < 0


def is_past(sign: int, share: float, duration: float, value: float) -> bool:
    return sign * (duration - share * value) > 0 or hundredths_of_years(duration, value) == sign * _MOST


def push_further(sign: int, share: float, totals: tuple[float, float], duration: Move, value: Move) -> Move:
    """Returns the push on a row that is already past its bound, which the rounded or capped ratio may not show."""
    before, least = hundredths_of_years(*totals), 1 / _STEPS
    if before == sign * _MOST:  # The ratio is capped, so use the bound's share in its place.
        share, least = sign * abs(share), _MOST
    elif totals[1] > 0 and is_past(sign, share, *totals):
        share = totals[0] / totals[1]
    push = push_on(sign, share, duration, value)
    step = hundredths_of_years(totals[0] + duration.booked, totals[1] + value.booked) - before
    push.booked = max(sign * step, least if push.exact > push.rounding else 0.0)
    return push


class DurationEvaluator(Evaluator):
    is_ratio = may_hide_a_move = True

    def grouping(self, limit: Limit, plain: Grouping) -> Grouping:
        """An empty portfolio's duration is undefined, so it has no row and cannot breach a minimum."""
        return replace(plain, standing_keys=(), at_market_rates=True)

    def inputs(self, own: Grouping) -> list[Grouping]:
        return [replace(own, measure="krone_duration"), replace(own, measure="market_value")]

    def value(self, inputs: Sequence[float]) -> float:
        return hundredths_of_years(*inputs)

    def effects(self, check: RowCheck) -> list[Effect]:
        """Returns one effect for each bound. The row is in years, and its push and room are in money."""
        row, bounds, inputs, moves, running, holds = check
        ratio, values, effects = DurationInputs(*inputs), running.values, []
        above, below = (moves.get(part, UNMOVED) for part in ratio)
        booked = values[ratio.duration.number], values[ratio.value.number]
        for sign, share in sides(bounds):
            held = held_towards(sign, share, ratio, holds)
            duration, value = booked[0] + held[0], booked[1] + held[1]
            before = hundredths_of_years(duration, value)
            step = hundredths_of_years(duration + above.booked, value + below.booked) - before
            push, room = push_on(sign, share, above, below), sign * (share * value - duration)
            if turns_while_worthless(sign, (duration, value), above, below):
                push, room = push_on(sign, 0, above, below), -sign * duration
            push.booked = max(sign * step, 0.0)
            # Take the worse case: the holds are traded, or they lapse.
            if has_no_room := is_past(sign, share, duration, value):
                pushes = (push_further(sign, share, totals, above, below) for totals in ((duration, value), booked))
                push, room = max(pushes, key=lambda each: (each.booked, each.exact)), min(room, 0.0)
            if value <= 0 < value + below.booked:  # A row's first holdings must lie within its bounds.
                push.booked = abs(step) + 1
            if has_no_room and push.booked:
                push.exact = push.gross
            effects.append(Effect(row, bounds, before, before - values[row.number], step, sign > 0, push, room))
        effects.sort(key=lambda effect: (not effect.exceeds, not effect.push.booked))
        return [replace(effect, is_primary=effect is effects[0]) for effect in effects]
