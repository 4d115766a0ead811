"""The evaluator behind each name that `models.limits.measures` uses."""

from kronevagt.alerts.measures.convexity import ConvexityEvaluator
from kronevagt.alerts.measures.durations import DurationEvaluator
from kronevagt.alerts.measures.evaluator import Evaluator
from kronevagt.alerts.measures.footprints import EmissionsEvaluator, IntensityEvaluator
from kronevagt.alerts.measures.fx_deviation import FxDeviationEvaluator
from kronevagt.alerts.measures.jobs import JobEvaluator
from kronevagt.alerts.measures.tickets import TicketEvaluator
from kronevagt.models.limits.limit import Limit
from kronevagt.models.limits.measures import EvaluatorName

EVALUATORS: dict[EvaluatorName, Evaluator] = {
    "sum": Evaluator(),
    "ticket": TicketEvaluator(),
    "fx_deviation": FxDeviationEvaluator(),
    "job": JobEvaluator(),
    "duration": DurationEvaluator(),
    "convexity": ConvexityEvaluator(),
    "emissions": EmissionsEvaluator(),
    "intensity": IntensityEvaluator(),
}


def evaluator_of(limit: Limit) -> Evaluator:
    return EVALUATORS[limit.definition.evaluator]
