"""The time-weighted index, and the linking of its parts over time."""

from typing import TypeVar

from kronevagt.pricing.curves import Floats

Gain = TypeVar("Gain", float, Floats)

_LEAST_CAPITAL = 0.005  # Less than this is dust.


def daily_return(opening: float, closing: float, flows: float) -> float | None:
    """Equation 1. What flows in during a day is valued at its close, and is capital from the next day on.

    None if there was no capital to earn it on.
    """
    return (closing - flows - opening) / opening if opening >= _LEAST_CAPITAL else None


class Index:
    """Starts at 1."""

    def __init__(self) -> None:
        self.level = 1.0

    def contribution(self, gain: Gain, opening: float) -> Gain:
        """Equation 19: scaled by the index so far, the days' contributions add up to the period's return."""
        return gain * (self.level / opening)

    def grow(self, day_return: float) -> None:
        self.level *= 1 + day_return
