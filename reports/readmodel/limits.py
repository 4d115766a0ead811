"""A book's limits and their rows. A row is named by its limit's id and its key, such as `securities-line`, `IT`."""

from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

from kronevagt.alerts.benchmarks.rebalancing import BookBenchmarks
from kronevagt.alerts.benchmarks.relative import in_figures, why_unmeasured
from kronevagt.alerts.controls.trading import TradingControl
from kronevagt.alerts.jobs.figures import JobFigures
from kronevagt.alerts.limits.review import Finding, findings_in_terms, findings_on_book
from kronevagt.alerts.measures.footprints import FootprintInputs
from kronevagt.alerts.monitor import BookMonitor
from kronevagt.book.postings import PositionKey
from kronevagt.book.totals.running import Row
from kronevagt.history.explain import sums
from kronevagt.models.errors import InvalidEvent, Missing
from kronevagt.models.limits.limit import Limit
from kronevagt.models.results import Close, LimitRow


class HeldAmount(NamedTuple):
    """What one check's hold reserves of a row."""

    check: str
    expires: str
    trade: dict[str, Any]
    amount: float


class RowBreakdown(NamedTuple):
    """What a row's value is made of. For a ratio, the positions and holds are those of one of its two sums."""

    kind: Literal["sum", "intensity", "duration"]
    result: str | None  # The id of the job result that the row follows, if any.
    base: dict[str, Any] | None  # The total that the row's bounds are percentages of, if any.
    positions: list[tuple[PositionKey, float]]  # Each with the hundredths that it counts for.
    holds: list[HeldAmount]
    holds_error: str | None  # Why some holds could not be valued.


class LimitsView:
    def __init__(self, book_monitor: BookMonitor) -> None:
        self._book_monitor = book_monitor

    @property
    def stated(self) -> list[Limit]:
        """All the limits as they were sent, including those for other dates."""
        return self._book_monitor.limits

    @property
    def in_force(self) -> Sequence[Limit]:
        """The limits that apply today, with the bounds that their benchmarks give."""
        return self._book_monitor.in_force

    @property
    def version(self) -> int:
        return self._book_monitor.limits_version

    @property
    def last_close(self) -> Close | None:
        return self._book_monitor.last_close

    @property
    def trading_mode(self) -> str:
        return self._book_monitor[TradingControl].current["mode"]

    @property
    def hold_count(self) -> int:
        return len(self._book_monitor.holds.active)

    def limit(self, limit_id: str) -> Limit | None:
        return self._book_monitor.rows.limit(limit_id)

    def rows(self) -> list[LimitRow]:
        return self._book_monitor.rows.report()

    def row(self, limit_id: str, key: str) -> LimitRow | None:
        row = self._book_monitor.rows.find(limit_id, key)
        return self._book_monitor.rows.shown(row) if row else None

    def key_parts(self, limit_id: str, key: str) -> dict[str, str]:
        """Returns a row's key by the attributes in its limit's `per`, such as {"country": "IT"}."""
        limit, row = self.limit(limit_id), self._book_monitor.rows.find(limit_id, key)
        return dict(zip(limit.per or (), row.parts, strict=False)) if limit and row else {}

    def excess(self, limit_id: str, key: str) -> float | None:
        """Returns how far the row is past its nearest bound, which is negative inside the bounds."""
        rows = self._book_monitor.rows
        if (row := rows.find(limit_id, key)) and (bounds := rows.bounds(row)):
            return -bounds.headroom(rows.totals.values[row.number]) / 100
        return None

    def breakdown(self, limit_id: str, key: str) -> RowBreakdown:
        book_monitor = self._book_monitor
        if (row := book_monitor.rows.find(limit_id, key)) is None:
            return RowBreakdown("sum", None, None, [], [], None)
        kind: Literal["sum", "intensity", "duration"] = "sum"
        summed, inputs = row, sums.sums_behind(book_monitor, row)
        if isinstance(inputs, FootprintInputs):
            kind, summed = "intensity", inputs.covered
        elif inputs:
            kind, summed = "duration", inputs.duration
        origin = book_monitor[JobFigures].origin(row)
        result = origin.state.result if origin else None
        behind = sums.positions_behind(book_monitor.book.holdings, summed)
        positions = [(position, hundredths) for position, _, _, hundredths in behind]
        base = sums.base_of(book_monitor, row).get("base")
        return RowBreakdown(kind, result["id"] if result else None, base, positions, *self._holds_on(summed))

    def _holds_on(self, row: Row) -> tuple[list[HeldAmount], str | None]:
        holds, fault = self._book_monitor.holds, None
        try:
            holds.revalue()  # Holds are valued only when they are needed.
        except (Missing, InvalidEvent) as error:
            fault = str(error)
        return [
            HeldAmount(
                hold.check, self._book_monitor.local(hold.expires), sums.terms_of_basket(hold.trades), step / 100
            )
            for hold in holds.active.values()
            if (step := hold.steps.get(row)) and abs(step) >= 100
        ], fault

    def review(self, limits: Sequence[Limit]) -> list[Finding]:
        """Returns warnings about those of `limits` that would match nothing in this book, or name what it lacks."""
        book, benchmarks = self._book_monitor.book, self._book_monitor[BookBenchmarks].current
        unexpired = [limit for limit in limits if limit.days[1] >= book.holdings.today]
        findings = [
            *findings_in_terms(limits, book.holdings.today),
            *findings_on_book([in_figures(limit, benchmarks) for limit in unexpired], book),
        ]
        findings += [
            Finding(limit.id, f"It is relative to {limit.benchmark}, and {why}")
            for limit in unexpired
            if (why := why_unmeasured(limit, benchmarks))
        ]
        return list(dict.fromkeys(findings))
