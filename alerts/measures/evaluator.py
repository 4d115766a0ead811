"""How the rows of a measure are worked out. The base class serves the measures that are plain sums of positions."""

from collections.abc import Sequence
from typing import ClassVar, NamedTuple

from kronevagt.alerts.bounds import Bounds
from kronevagt.alerts.effect import Effect
from kronevagt.alerts.holds import Holds
from kronevagt.book.market.state import Market
from kronevagt.book.totals.groupings import Grouping
from kronevagt.book.totals.running import Move, Row, Totals
from kronevagt.models.events.settings import BookSettings
from kronevagt.models.limits.limit import Limit
from kronevagt.models.results import Reason


class RowCheck(NamedTuple):
    """One limit row, as a check sees it."""

    row: Row
    bounds: Bounds
    inputs: tuple[Row, ...]  # The internal rows that `Evaluator.inputs` asked for, with the same key.
    moves: dict[Row, Move]  # What the checked trades would do to every row.
    totals: Totals
    holds: Holds


class Evaluator:
    """Calculates the rows of one kind of measure. Amounts are in hundredths of the measure's unit."""

    # A ratio's value is not summed: it is set from its inputs by `value`, and `effects` says how a trade moves it.
    is_ratio: ClassVar[bool] = False
    # True if the value is rounded, so that a move that is invisible now might show on fresher market data.
    may_hide_a_move: ClassVar[bool] = False

    def grouping(self, limit: Limit, plain: Grouping) -> Grouping:
        """Returns the grouping that gives the limit its rows. `plain` is the one that a sum would have."""
        return plain

    def inputs(self, own: Grouping) -> list[Grouping]:
        """Returns the internal groupings that the limit's rows are worked out from."""
        return []

    def value(self, inputs: Sequence[float]) -> float:
        """Returns a ratio, given the values of its inputs."""
        raise TypeError(f"{type(self).__name__} is no ratio")

    def effects(self, check: RowCheck) -> list[Effect]:
        """Returns what the checked trades would do to a ratio."""
        raise TypeError(f"{type(self).__name__} is no ratio")

    def quoted_value(self, limit: Limit, market: Market) -> float | None:
        """Returns the value of a limit that follows an exchange rate and counts no holdings; None for any other."""
        return None

    def missing_data(self, check: RowCheck, settings: BookSettings) -> Reason | None:
        """Returns why the row cannot be measured with the checked trades in it, if so. The check then fails closed."""
        return None
