"""Restates each limit that is relative to a tactical benchmark as a band around the benchmark's own figure."""

from collections.abc import Iterator, Mapping, Sequence
from decimal import Decimal
from typing import Any

from kronevagt.alerts.limits.row_bounds import FIRST
from kronevagt.book.benchmarks.composition import Composition
from kronevagt.book.totals.running import Move, Row
from kronevagt.models.errors import some_of
from kronevagt.models.events.benchmarks import Benchmark
from kronevagt.models.limits.conditions import Where
from kronevagt.models.limits.keys import segment_names
from kronevagt.models.limits.limit import Limit
from kronevagt.models.results import Reason

Current = Mapping[str, Composition]


def by_segment(composition: Composition, segments: Sequence[str]) -> dict[str, float]:
    """Returns the tactical benchmark's krone duration by maturity segment. The segments' edges are whole years."""
    names = segment_names(segments)
    sums = dict.fromkeys(names, 0.0)
    for bucket, duration in composition.tactical_split.items():
        sums[names[sum(int(edge[:-1]) < bucket for edge in segments)]] += duration
    return sums


def years_of(composition: Composition) -> float | None:
    """Returns the tactical benchmark's modified duration, or None if that needs a portfolio value and there is none."""
    benchmark, size = composition.benchmark, composition.size * composition.ladder.duration_rate
    if benchmark.modified_duration is not None:
        return benchmark.modified_duration * (1 + benchmark.tactical_pct / 100)
    return 100 * sum(composition.tactical_split.values()) / size if size >= 1 else None


def _is_in_years(limit: Limit) -> bool:
    """Returns True for a limit on modified duration, and False for one on krone duration."""
    return limit.definition.unit == "years"


def _decimal(value: float | None, places: int = 2) -> Decimal | str:
    return "unlimited" if value is None else Decimal(f"{value:.{places}f}")


def in_figures(limit: Limit, current: Current) -> Limit:
    """Returns the limit with its benchmark's figures as the neutral position.

    If the benchmark does not exist the limit has no bounds, and `faults_of` rejects the checks that move it.
    """
    if limit.benchmark is None:
        return limit
    if (composition := current.get(limit.benchmark)) is None:
        return limit.model_copy(update={"neutral": "unlimited"})
    where, total = limit.where or Where(), sum(composition.tactical_split.values())
    where = where.model_copy(update={"portfolio": where.portfolio or [composition.benchmark.portfolio]})
    stated: dict[str, Any] = {"where": where, "neutral": _decimal(total)}
    if _is_in_years(limit):
        stated["neutral"] = _decimal(years_of(composition), 6)
    elif limit.segments:
        neutral = by_segment(composition, limit.segments) | {"default": 0}
        stated["neutral"] = {key: _decimal(duration) for key, duration in neutral.items()}
        if limit.band_pct is not None and limit.band_of != "row":
            stated |= {"band_pct": None, "band": round(abs(total) * limit.band_pct / 100, 2)}
    return limit.model_copy(update=stated)


def follows_size(limit: Limit, benchmark: Benchmark) -> bool:
    """Returns whether the limit's bounds depend on the portfolio's value."""
    if _is_in_years(limit):
        return benchmark.modified_duration is None
    return benchmark.modified_duration is not None or bool(limit.segments and benchmark.money_market_min is not None)


def why_unmeasured(limit: Limit, current: Current) -> str | None:
    if limit.benchmark is None:
        return None
    if (composition := current.get(limit.benchmark)) is None:
        return f"the book has no such benchmark; have {some_of(current)}"
    if composition.problems:
        return f"it cannot be built. {'. '.join(composition.problems)}"
    is_undefined = _is_in_years(limit) and years_of(composition) is None
    return "its portfolio is worth nothing, so it has no modified duration" if is_undefined else None


def unmeasured(in_force: Sequence[Limit], current: Current) -> dict[int, tuple[Limit, str]]:
    """Returns the limits whose benchmark cannot be used, each with the reason, by the number of the limit's
    grouping.
    """
    return {at: (limit, why) for at, limit in enumerate(in_force, FIRST) if (why := why_unmeasured(limit, current))}


def faults_of(moves: dict[Row, Move], lacking: dict[int, tuple[Limit, str]]) -> Iterator[Reason]:
    for grouping, (limit, why) in lacking.items():
        own = (move for row, move in moves.items() if row.grouping == grouping)
        if any(_is_in_years(limit) or abs(move.booked) >= max(limit.tolerance * 100, 1) for move in own):
            yield Reason(code="missing_benchmark", message=f"{limit.id} is relative to {limit.benchmark}, and {why}")
