"""Caches the expensive calculations of one check, so that they can run outside the fold.

The cache never changes an answer: each result is keyed by all of its inputs, or is dropped when they may have changed.
The curves and rates are frozen, so that a stream of quotes does not undo the work.
"""

from collections.abc import Callable, Hashable
from functools import partial

from kronevagt.book.climate.netting import Quotes

Terms = dict[str, float]
Work = Callable[[float], Terms]  # Returns the terms for a multiple of a trade.


class CacheMiss(Exception):
    """A result is not cached.

    Run `tasks` and ask again. They read nothing that the fold changes, so any thread will do.
    """

    def __init__(self, *tasks: Callable[[], object]) -> None:
        self.tasks = tasks


class CalculationCache:
    def __init__(self, quotes: Quotes) -> None:
        self.quotes = quotes
        self.may_defer = True  # If False, a missing result is calculated at once.
        self.of_holds: dict[Hashable, dict[str, Terms]] = {}
        self._known: dict[Hashable, list[tuple[object, Work, dict[float, Terms]]]] = {}

    def terms(self, name: Hashable, inputs: object, start: Callable[[], Work]) -> Work:
        """Returns a cached version of the expensive function that `start` makes.

        `inputs` are compared and not hashed, since a swap's position is slow to hash.
        """
        known = self._known.setdefault(name, [])
        if (earlier := next((each for each in known if each[0] == inputs), None)) is None:
            known.append(earlier := (inputs, start(), {}))
        _, work, found = earlier

        def work_out(times: float) -> None:
            found[times] = work(times)

        def terms(times: float) -> Terms:
            if times not in found:
                if self.may_defer:
                    raise CacheMiss(partial(work_out, times))
                work_out(times)
            return found[times]

        return terms
