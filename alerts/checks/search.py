"""Searches for the largest multiple of a trade that keeps a row under its ceiling, or infinity if `most` passes."""

import math
from collections.abc import Callable

from kronevagt.models.errors import InvalidEvent

DIGITS = 5  # Significant digits in a largest amount.
_NEAR = 1e-3
_MOST_TRIES = 40

Search = Callable[[Callable[[float], float], float, float], float]


def last_under(value_at: Callable[[float], float], ceiling: float, most: float) -> float:
    """Returns the largest multiple found by false position with the Illinois step. The result has been tested."""
    low, under, high, over = 0.0, value_at(0) - ceiling, 1.0, value_at(1) - ceiling
    try:
        while over <= 0:
            if high >= most:
                return math.inf
            low, under, high = high, over, min(high * 8, most)
            over = value_at(high) - ceiling
        side = 0
        for _ in range(_MOST_TRIES):
            margin = high * 10.0 ** -(DIGITS + 1)
            if high - low <= 2 * margin:
                break
            middle = min(max(low + (high - low) * under / (under - over), low + margin), high - margin)
            if (excess := value_at(middle) - ceiling) <= 0:
                low, under, over, side = middle, excess, over / 2 if side < 0 else over, -1
            else:
                high, over, under, side = middle, excess, under / 2 if side > 0 else under, 1
    except InvalidEvent:  # No trade of that size can be made.
        pass
    return low


def nearly_last_under(value_at: Callable[[float], float], ceiling: float, most: float) -> float:
    """Returns the largest multiple to within 0.1 %, in few tries, for a convex row that is expensive to calculate.

    A convex function lies above the line through two of its points outside them, so where that line meets the ceiling
    is an upper bound. Between the two points it lies below the line, so there the meeting is a lower bound. The search
    ends when the two bounds agree. The result has been tested.
    """
    excess = {times: value_at(times) - ceiling for times in (0.0, 1.0)}

    def meeting(one: float, other: float) -> float:
        rise = (excess[other] - excess[one]) / (other - one)
        return one - excess[one] / rise if rise > 0 else math.inf

    for _ in range(_MOST_TRIES):
        tried = sorted(excess)
        over = [times for times in tried if times and excess[times] > 0]
        under = [times for times in tried if not over or times < over[0]]
        low = under[-1]
        if low >= most:
            return math.inf
        high = min([*over[:1], *(meeting(*pair) for pair in (under[-2:], over[:2]) if len(pair) == 2)])
        if low * (1 - _NEAR) <= high <= low * (1 + _NEAR):
            break
        if not over:
            guess = min(high if high < math.inf else low * 64, most)
        elif (near := meeting(low, over[0])) <= high <= near * (1 + _NEAR / 2):
            guess = near
        elif low < high < over[0]:
            # The bound from the nearer pair of points is the better one, and a try just under it may end the search.
            guess = max(high * (1 - _NEAR / 2), near)
        else:
            guess = near if low < near < over[0] and len(tried) < 4 else (low + over[0]) / 2
        if guess in excess:
            break
        excess[guess] = value_at(guess) - ceiling
    return low
