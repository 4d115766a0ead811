"""The time-weighted return index, and the linking of daily attributions over a period."""

from collections import defaultdict
from collections.abc import Hashable, Sequence

import numpy as np

from kronevagt.pricing.rates.curves import Floats
from kronevagt.pricing.returns.parts import PARTS

LEAST_CAPITAL = 0.005  # A smaller opening value is rounding residue, and earns no return.


def daily_return(opening: float, closing: float, flows: float) -> float | None:
    """Returns (closing - flows - opening) / opening, or None if the day opened with no capital.

    A day's inflows are valued at its close, and count as capital from the next day.
    """
    return (closing - flows - opening) / opening if opening >= LEAST_CAPITAL else None


class ReturnIndex:
    """A time-weighted index that starts at 1.

    The levels depend only on values and flows, so they are an independent check on the sum of the attributed parts.
    """

    def __init__(self) -> None:
        self.returns: list[float | None] = []
        self.levels = [1.0]
        self.linked: list[Floats] = [np.zeros(len(PARTS))]  # Each part's cumulative contribution, at each level.
        self.groups: defaultdict[Hashable, Floats] = defaultdict(lambda: np.zeros(len(PARTS)))

    @property
    def total(self) -> float | None:
        """The period's return, or None if no day has a return."""
        return self.levels[-1] - 1 if any(each is not None for each in self.returns) else None

    def add(self, opening: float, closing: float, flows: float, gains: Floats, groups: Sequence[Hashable] = ()) -> None:
        """Adds a day. `gains` has a row of PARTS for each holding, and `groups` may name each row's group."""
        day_return = daily_return(opening, closing, flows)
        if day_return is None:
            self.stand()
            return
        # Scaled by the previous day's index, the daily contributions add up to the period's return.
        contributions = gains * (self.levels[-1] / opening)
        for group, contribution in zip(groups, contributions, strict=False):
            self.groups[group] += contribution
        self.returns.append(day_return)
        self.levels.append(self.levels[-1] * (1 + day_return))
        self.linked.append(self.linked[-1] + contributions.sum(axis=0))

    def stand(self) -> None:
        """Adds a day with no return."""
        self.returns.append(None)
        self.levels.append(self.levels[-1])
        self.linked.append(self.linked[-1])

    def parts_between(self, closes: Sequence[int]) -> Floats:
        """Returns a row of PARTS for the return from each of `closes` to the next. Close 0 opens the period."""
        linked, levels = np.array(self.linked)[list(closes)], np.array(self.levels)[list(closes)]
        return np.asarray(np.diff(linked, axis=0) / _capital(levels)[:, None])


def _capital(levels: Floats) -> Floats:
    """Returns the level at the start of each interval. A level of 0 becomes infinity, so later returns are 0."""
    return np.where(levels[:-1] == 0, np.inf, levels[:-1])


def returns_between(levels: Sequence[float], closes: Sequence[int]) -> Floats:
    chosen = np.array(levels)[list(closes)]
    return np.asarray(np.diff(chosen) / _capital(chosen))
