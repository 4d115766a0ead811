"""Limits on a carbon footprint. An intensity is the ratio of two running totals, so it is always current."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from kronevagt.alerts.effect import Effect
from kronevagt.alerts.measures.evaluator import Evaluator, RowCheck
from kronevagt.book.totals.emitters import PER_THOUSAND, Summand
from kronevagt.book.totals.groupings import Grouping
from kronevagt.book.totals.running import Move, Row
from kronevagt.models.events.settings import BookSettings
from kronevagt.models.limits.limit import Limit
from kronevagt.models.results import Reason
from kronevagt.pricing.climate.footprint import MILLION

SUMMANDS: tuple[Summand, ...] = ("weighted", "covered", "whole", "unmeasured")
# Turns `weighted` / `covered` into hundredths of a tonne per million.
TO_HUNDREDTHS = 100 * MILLION / PER_THOUSAND
_STEPS = 128  # Steps per hundredth. A power of two, so that a value and a step add up exactly.


class FootprintInputs(NamedTuple):
    """The rows behind one row of a footprint limit."""

    weighted: Row
    covered: Row
    whole: Row
    unmeasured: Row


def intensity(weighted: float, covered: float) -> float:
    """Returns the intensity in hundredths of a tonne per million, or 0 if nothing with figures is held."""
    return round(weighted / covered * TO_HUNDREDTHS * _STEPS) / _STEPS if covered > 0 else 0.0


def push_and_room(weighted: float, covered: float, moves: tuple[Move, Move], high: float) -> tuple[Move, float]:
    """Returns a trade's push towards the ceiling `high`, and the room left.

    The condition `weighted - ceiling * covered <= 0` is linear in the trade's size, although the ratio is not.
    """
    above, below = moves
    step = intensity(weighted + above.booked, covered + below.booked) - intensity(weighted, covered)
    share, scale = high / TO_HUNDREDTHS, TO_HUNDREDTHS / max(covered, covered + below.exact, 1)
    push = above.exact - share * below.exact
    is_rising = covered <= 0 or above.exact * covered > weighted * below.exact
    if push <= 0 or not is_rising:
        return Move(abs(step)), math.inf
    gross, rounding = above.gross + share * below.gross, above.rounding + share * below.rounding
    return Move(abs(step), push * scale, gross * scale, rounding * scale), (share * covered - weighted) * scale


class EmissionsEvaluator(Evaluator):
    """Financed emissions are a sum. The inputs say how much of the holdings the sum covers."""

    def grouping(self, limit: Limit, plain: Grouping) -> Grouping:
        return replace(plain, summand="tonnes")

    def inputs(self, own: Grouping) -> list[Grouping]:
        return [replace(own, summand=name) for name in SUMMANDS]

    def missing_data(self, check: RowCheck, settings: BookSettings) -> Reason | None:
        """Missing emissions never count as zero, so a holding without figures cannot be bought. It can be sold."""
        summed, totals, least_pct = FootprintInputs(*check.inputs), check.totals, settings.climate.min_coverage_pct
        _, covered, whole, unmeasured = (check.moves.get(row) or Move() for row in summed)
        row = f"{check.bounds.limit.id} for {summed.whole.key}"
        if unmeasured.exact > 0:
            message = f"{row} needs the emissions of what is bought, and the figure that they are divided by"
            return Reason(code="missing_emissions", message=message)
        of = totals.values[summed.whole.number] + whole.booked
        if whole.exact > 0 and of > 0:
            pct = 100 * (totals.values[summed.covered.number] + covered.booked) / of
            if pct < least_pct - 1e-6:
                message = f"{row} would have figures for {pct:.1f} % of its holdings; the least is {least_pct:g} %"
                return Reason(code="missing_emissions", message=message)
        return None


class IntensityEvaluator(EmissionsEvaluator):
    is_ratio = True

    def grouping(self, limit: Limit, plain: Grouping) -> Grouping:
        return replace(plain, summand="nothing")

    def value(self, inputs: Sequence[float]) -> float:
        return intensity(inputs[0], inputs[1])

    def effects(self, check: RowCheck) -> list[Effect]:
        row, bounds, inputs, moves, totals, holds = check
        if bounds.is_unlimited:
            return []
        summed, values = FootprintInputs(*inputs), totals.values
        above, below = moves[summed.weighted], moves[summed.covered]
        held = holds.held_on_share(summed.weighted, summed.covered, bounds.high / TO_HUNDREDTHS, 1)
        weighted, covered = values[summed.weighted.number] + held[0], values[summed.covered.number] + held[1]
        before = intensity(weighted, covered)
        step = intensity(weighted + above.booked, covered + below.booked) - before
        push, room = push_and_room(weighted, covered, (above, below), bounds.high)
        return [Effect(row, bounds, before, before - values[row.number], step, step > 0, push, room)]
