"""The measure `ticket`: the size of a single trade."""

from dataclasses import replace

from kronevagt.alerts.measures.evaluator import Evaluator
from kronevagt.book.totals.groupings import Grouping
from kronevagt.models.limits.limit import Limit


class TicketEvaluator(Evaluator):
    def grouping(self, limit: Limit, plain: Grouping) -> Grouping:
        """Each trade has a row of its own, which starts from nothing."""
        return replace(plain, per=list(dict.fromkeys([*plain.per, "deal"])), standing_keys=())
