"""The table of ratios that the benchmarks fill."""

import statistics
import time
from collections.abc import Callable, Iterable
from typing import NamedTuple


class Row(NamedTuple):
    """One comparison with a peer. Both figures are in `unit`, and less is better."""

    work: str
    ours: float
    peer: str
    theirs: float
    faster: float | None = None  # The target: at least so many times faster than the peer,
    within: float | None = None  # or at most so many times its figure.
    unit: str = "s"

    def _shown(self, figure: float) -> str:
        steps = ((1, "s"), (1e-3, "ms"), (0, "µs")) if self.unit == "s" else ((0, self.unit),)
        least, name = next(step for step in steps if figure >= step[0])
        figure /= least or (1e-6 if self.unit == "s" else 1)
        return f"{figure:,.0f} {name}" if figure >= 100 else f"{figure:.3g} {name}"

    def cells(self) -> list[str]:
        if self.faster:
            times = self.theirs / self.ours
            ratio, target, is_met = (
                f"{times:,.{0 if times >= 10 else 1}f}x faster",
                f"{self.faster:g}x",
                times >= self.faster,
            )
        else:
            times = self.ours / self.theirs
            ratio, target = f"{times:.{1 if times >= 3 else 2}f}x", f"within {self.within:g}x" if self.within else ""
            is_met = times <= (self.within or times)
        peer = f"{self.peer}, {self._shown(self.theirs)}"
        return [self.work, self._shown(self.ours), peer, ratio, target if is_met else f"{target}: **missed**"]


def show(rows: Iterable[Row]) -> None:
    """Prints the rows as a Markdown table."""
    print("| Work | Kronevagt | Beside | Ratio | Target |\n|---|---|---|---|---|")
    for row in rows:
        print(f"| {' | '.join(row.cells())} |")


def in_turns(rounds: int, *works: Callable[[int], Callable[[], object]]) -> list[float]:
    """Returns the median processor time of each work.

    Each work takes the round's number, does its preparation, and returns the function to time. The works take turns, so
    that a busy machine slows them alike.
    """
    seconds: list[list[float]] = [[] for _ in works]
    for turn in range(rounds):
        for work, timings in zip(works, seconds, strict=True):
            timed = work(turn)
            started = time.process_time()
            timed()
            timings.append(time.process_time() - started)
    return [statistics.median(timings) for timings in seconds]
