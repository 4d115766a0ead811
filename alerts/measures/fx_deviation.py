"""The measure `fx_deviation_bp`: how far an exchange rate is from a central rate."""

from dataclasses import replace

from kronevagt.alerts.measures.evaluator import Evaluator
from kronevagt.book.market.state import Market
from kronevagt.book.totals.groupings import Grouping
from kronevagt.models.errors import Missing
from kronevagt.models.limits.limit import Limit


class FxDeviationEvaluator(Evaluator):
    def grouping(self, limit: Limit, plain: Grouping) -> Grouping:
        """The limit has no row until its pair has been quoted."""
        return replace(plain, standing_keys=())

    def quoted_value(self, limit: Limit, market: Market) -> float | None:
        assert limit.pair and limit.central_rate
        try:
            rate = market.fx.rate(limit.pair[:3], limit.pair[3:]).value
        except Missing:
            return None
        return round((rate / limit.central_rate - 1) * 10_000 * 100)
