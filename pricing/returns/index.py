"""The time-weighted index, and the linking of its parts over time."""

from collections import defaultdict
from collections.abc import Hashable, Sequence

import numpy as np

from kronevagt.pricing.rates.curves import Floats
from kronevagt.pricing.returns.parts import PARTS

LEAST_CAPITAL = 0.005  # Less than this is dust.


def daily_return(opening: float, closing: float, flows: float) -> float | None:
    """Equation 1. What flows in during a day is valued at its close, and is capital from the next day on.

    None if there was no capital to earn it on.
    """
    return (closing - flows - opening) / opening if opening >= LEAST_CAPITAL else None


class ReturnIndex:
    """Starts at 1. It follows values and flows alone, so that its parts can be held against it."""

    def __init__(self) -> None:
        self.returns: list[float | None] = []
        self.levels = [1.0]
        self.linked: list[Floats] = [np.zeros(len(PARTS))]  # Each part's contribution so far, beside each level.
        self.groups: defaultdict[Hashable, Floats] = defaultdict(lambda: np.zeros(len(PARTS)))

    @property
    def total(self) -> float | None:
        """The period's return; None if no day has one."""
        return self.levels[-1] - 1 if any(each is not None for each in self.returns) else None

    def add(self, opening: float, closing: float, flows: float, gains: Floats, groups: Sequence[Hashable] = ()) -> None:
        """A day. `gains` has rows of PARTS, and `groups` may say what each row belongs to."""
        day_return = daily_return(opening, closing, flows)
        if day_return is None:
            self.stand()
            return
        # Equation 19: scaled by the index so far, the days' contributions add up to the period's return.
        contributions = gains * (self.levels[-1] / opening)
        for group, contribution in zip(groups, contributions, strict=False):
            self.groups[group] += contribution
        self.returns.append(day_return)
        self.levels.append(self.levels[-1] * (1 + day_return))
        self.linked.append(self.linked[-1] + contributions.sum(axis=0))

    def stand(self) -> None:
        """A day with no return."""
        self.returns.append(None)
        self.levels.append(self.levels[-1])
        self.linked.append(self.linked[-1])

    def parts_between(self, closes: Sequence[int]) -> Floats:
        """From each of these closes to the next, a row of the return's PARTS. The opening close is number 0."""
        linked, levels = np.array(self.linked)[list(closes)], np.array(self.levels)[list(closes)]
        return np.asarray(np.diff(linked, axis=0) / _capital(levels)[:, None])


def _capital(levels: Floats) -> Floats:
    """Once all is lost, the index has no more returns."""
    return np.where(levels[:-1] == 0, np.inf, levels[:-1])


def returns_between(levels: Sequence[float], closes: Sequence[int]) -> Floats:
    chosen = np.array(levels)[list(closes)]
    return np.asarray(np.diff(chosen) / _capital(chosen))
