"""Prometheus series of a book's benchmarks. The day's return needs only the last close, so it is always current."""

import math
from collections.abc import Iterator
from contextlib import suppress

from kronevagt.alerts.benchmarks.rebalancing import BookBenchmarks
from kronevagt.book.benchmarks.composition import worths
from kronevagt.book.market.marks import within_floats
from kronevagt.book.positions.holdings import Holdings
from kronevagt.models.errors import InvalidEvent, Missing
from kronevagt.pricing.returns.index import daily_return

_BENCHMARK = ("book", "benchmark")
BENCHMARK_GAUGES: dict[str, tuple[tuple[str, ...], str]] = {
    "benchmark_built": (_BENCHMARK, "0 if the benchmark cannot be built or is not defined; otherwise 1."),
    "benchmark_krone_duration": ((*_BENCHMARK, "tier"), "Krone duration of the `strategic` and `tactical` benchmarks."),
    "daily_return_ratio": (
        (*_BENCHMARK, "tier"),
        "Return since the last close, of the `portfolio` and its benchmarks.",
    ),
    "daily_excess_return_ratio": (
        _BENCHMARK,
        "The portfolio's return since the last close, less the tactical benchmark's.",
    ),
}


def returns_today(benchmarks: BookBenchmarks, name: str, holdings: Holdings) -> dict[str, float]:
    """Returns today's return by tier, in the benchmark's currency. Returns that are unknown are left out."""
    if (close := benchmarks.at_close.get(name)) is None:
        return {}
    found: dict[str, float | None] = {}
    with suppress(Missing, InvalidEvent):
        found["portfolio"] = daily_return(close.size, benchmarks.size(name), benchmarks.flow(name))
        for tier, value in (within_floats(worths, close, holdings) or {}).items():
            found[tier] = daily_return(close.size, value, 0.0)
    return {tier: value for tier, value in found.items() if value is not None and math.isfinite(value)}


def benchmark_samples(
    book: str, benchmarks: BookBenchmarks, holdings: Holdings, needed: set[str]
) -> Iterator[tuple[str, tuple[str, ...], float]]:
    yield from (("benchmark_built", (book, name), 0) for name in sorted(needed - benchmarks.current.keys()))
    for name, composition in benchmarks.current.items():
        yield "benchmark_built", (book, name), not composition.problems
        for tier, held in composition.tiers.items():
            yield "benchmark_krone_duration", (book, name, tier), round(sum(held.split.values()), 2)
        returns = returns_today(benchmarks, name, holdings)
        yield from (("daily_return_ratio", (book, name, tier), value) for tier, value in returns.items())
        if {"portfolio", "tactical"} <= returns.keys():
            yield "daily_excess_return_ratio", (book, name), returns["portfolio"] - returns["tactical"]
