"""Dear arithmetic that one check needs, kept so that it can be done beside the fold.

What is kept never changes an answer: it is found by all that it depends on, or is forgotten when that may have changed.
The curves and rates are held still, so that a stream of quotes does not undo the work.
"""

from collections.abc import Callable, Hashable
from functools import partial

from kronevagt.book.climate.netting import Quotes

Terms = dict[str, float]
Work = Callable[[float], Terms]  # Gives the terms of any multiple of a trade.


class CacheMiss(Exception):
    """`tasks` read nothing that the fold changes, so another thread may do them. Ask again afterwards."""

    def __init__(self, *tasks: Callable[[], object]) -> None:
        self.tasks = tasks


class CalculationCache:
    def __init__(self, quotes: Quotes) -> None:
        self.quotes = quotes
        self.may_defer = True  # Otherwise what is lacking is worked out at once.
        self.of_holds: dict[Hashable, dict[str, Terms]] = {}
        self._known: dict[Hashable, list[tuple[object, Work, dict[float, Terms]]]] = {}

    def terms(self, name: Hashable, inputs: object, start: Callable[[], Work]) -> Work:
        """`start` gives the dear function. The inputs are compared, since a swap's lot is slow to hash."""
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
