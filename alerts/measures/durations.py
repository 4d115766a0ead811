"""Limits on modified duration: the ratio of two running totals, krone duration at market rates and market value."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from kronevagt.alerts.bounds import Bounds
from kronevagt.alerts.holds import Holds
from kronevagt.book.totals.running import Move, Row

_TO_HUNDREDTHS = 10_000  # Of a year, from a loss on one percentage point over a value.
_STEPS = 128  # Of a hundredth. Binary, so that a value and a step add up exactly.
_MOST = 999_900.0  # Stands in for the duration of risk that is held with no value to set it against.


class DurationInputs(NamedTuple):
    """The rows behind one row of the limit."""

    duration: Row
    value: Row


def hundredths_of_years(duration: float, value: float) -> float:
    if abs(duration) * _TO_HUNDREDTHS >= _MOST * value:
        return math.copysign(_MOST, duration) if duration else 0.0
    return round(duration / value * _TO_HUNDREDTHS * _STEPS) / _STEPS


def sides(bounds: Bounds) -> Iterator[tuple[int, float]]:
    """Each bound with its sign, as a share of market value."""
    return ((sign, at / _TO_HUNDREDTHS) for sign, at in ((1, bounds.high), (-1, bounds.low)) if math.isfinite(at))


def held_towards(sign: int, share: float, ratio: DurationInputs, holds: Holds) -> tuple[int, int]:
    """What the holds that near this bound add to the two totals. Unlike a share of a base, it may be negative."""
    checks = {check for row in ratio for check in holds.rows.get(row, ())}
    steps = ([holds.active[check].steps.get(row, 0) for row in ratio] for check in checks)
    nearing = [(duration, value) for duration, value in steps if sign * (duration - share * value) > 0]
    return sum(duration for duration, _ in nearing), sum(value for _, value in nearing)


def push_on(sign: int, share: float, duration: Move, value: Move) -> Move:
    """In money, a bound is a straight line in the trade's size: krone duration less its share of the value."""
    return Move(
        sign * (duration.booked - share * value.booked),
        sign * (duration.exact - share * value.exact),
        duration.gross + abs(share) * value.gross,
        duration.rounding + abs(share) * value.rounding,
    )


def turns_while_worthless(sign: int, totals: tuple[float, float], duration: Move, value: Move) -> bool:
    """Whether a larger trade would turn the duration's sign while there is no value, and so leap past this bound."""
    if not totals[1] <= 0 < sign * duration.exact:
        return False
    return value.exact <= 0 or totals[1] - value.exact * totals[0] / duration.exact < 0


def is_past(sign: int, share: float, duration: float, value: float) -> bool:
    return sign * (duration - share * value) > 0 or hundredths_of_years(duration, value) == sign * _MOST


def push_further(sign: int, share: float, totals: tuple[float, float], duration: Move, value: Move) -> Move:
    """For a row with no room: how far the ratio moves out. As shown it may hide that, being rounded or capped."""
    before, least = hundredths_of_years(*totals), 1 / _STEPS
    if before == sign * _MOST:  # There is no ratio to go by, so value counts at the bound's.
        share, least = sign * abs(share), _MOST
    elif totals[1] > 0 and is_past(sign, share, *totals):
        share = totals[0] / totals[1]
    push = push_on(sign, share, duration, value)
    step = hundredths_of_years(totals[0] + duration.booked, totals[1] + value.booked) - before
    push.booked = max(sign * step, least if push.exact > push.rounding else 0.0)
    return push
