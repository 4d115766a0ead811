"""A book's benchmarks, and what each holds."""

from collections.abc import Mapping, Sequence

from kronevagt.alerts.benchmarks.rebalancing import BookBenchmarks
from kronevagt.alerts.metrics.benchmarks import returns_today
from kronevagt.alerts.monitor import BookMonitor
from kronevagt.book.benchmarks.composition import Composition
from kronevagt.models.events.benchmarks import Benchmark


class BenchmarksView:
    def __init__(self, book_monitor: BookMonitor) -> None:
        self._benchmarks, self._holdings = book_monitor[BookBenchmarks], book_monitor.book.holdings

    @property
    def definitions(self) -> Mapping[str, Benchmark]:
        return self._benchmarks.definitions

    @property
    def compositions(self) -> Mapping[str, Composition]:
        """What each benchmark has held since it was last rebalanced."""
        return self._benchmarks.current

    def on(self, day: int) -> Sequence[Benchmark]:
        """Returns the benchmarks that were in force on an ordinal day."""
        return self._benchmarks.on(day)

    def returns_today(self, benchmark_id: str) -> dict[str, float]:
        """Returns the `portfolio`, `strategic` and `tactical` returns since the last close, as fractions."""
        return returns_today(self._benchmarks, benchmark_id, self._holdings)
