"""The measures that a job works out: VaR and CPIC. `alerts.jobs.figures` sets their rows from the job's results."""

from dataclasses import replace

from kronevagt.alerts.measures.evaluator import Evaluator
from kronevagt.book.totals.groupings import Grouping
from kronevagt.models.limits.limit import Limit


class JobEvaluator(Evaluator):
    def grouping(self, limit: Limit, plain: Grouping) -> Grouping:
        """There is no row before the job's first run, so that a missing figure is never shown as zero."""
        return replace(plain, standing_keys=())
