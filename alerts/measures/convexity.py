"""The measure `convexity`. `book.positions.convexity` sums its rows."""

from dataclasses import replace

from kronevagt.alerts.measures.evaluator import Evaluator
from kronevagt.book.totals.groupings import Grouping
from kronevagt.models.limits.keys import shift_names
from kronevagt.models.limits.limit import CONVEXITY_SHIFT_BP, Limit


class ConvexityEvaluator(Evaluator):
    def grouping(self, limit: Limit, plain: Grouping) -> Grouping:
        """Each key has two rows: one for the shift up, and one for the shift down."""
        shift_bp = limit.shift_bp or CONVEXITY_SHIFT_BP
        both_ways = [(*key, name) for key in plain.standing_keys for name in shift_names(shift_bp)]
        return replace(plain, standing_keys=both_ways, shift_bp=shift_bp)
