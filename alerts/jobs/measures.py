"""The measures that come from jobs.

A run gives a *basis*, split into *parts*: portfolios for VaR, and parties for CPIC. A trade adds *terms* to parts, such
as its sensitivities for VaR. A row's value is a function of its parts' basis and of the sum of their terms since the
run's snapshot.
"""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import Any, NamedTuple, Protocol

from kronevagt.alerts.jobs import cpic
from kronevagt.alerts.jobs.cache import CalculationCache, Terms
from kronevagt.alerts.jobs.schedule import JobState
from kronevagt.book.positions.holdings import Holdings
from kronevagt.book.postings import Posting
from kronevagt.book.statements.exposures import snapshot_of_trades
from kronevagt.models.limits.measures import JobMeasureName
from kronevagt.pricing.risk.basis import VarBasis

ByPart = dict[str, Terms]
Multiples = Callable[[float], ByPart]


class Basis(Protocol):
    @property
    def parts(self) -> Collection[str]: ...

    def value(self, parts: Collection[str], terms: Mapping[str, float]) -> float:
        """Returns the figure of `parts` with `terms` added, in the base currency. Parts may be new since the run."""

    def lacks(self, parts: Collection[str], terms: Mapping[str, float]) -> str | None:
        """Returns why that figure would be incomplete, or None. Checks are rejected if it is incomplete."""


class JobMeasure(NamedTuple):
    """The functions behind one job measure. The measure has the same name as its kind of job."""

    read: Callable[[Any], Basis]  # Parses the `basis` of the job's outcome.
    # Returns the terms that the postings would add to the current holdings. May raise Missing or InvalidEvent.
    terms: Callable[[Holdings, Sequence[Posting]], ByPart]
    # These two are for a measure whose terms are not proportional to a trade's size, or depend on what is held.
    # `of_check` gives the terms of any multiple of a checked trade, with some other postings held too. `of_hold` gives
    # a hold's terms.
    of_check: Callable[[Holdings, Sequence[Posting], Sequence[Posting], CalculationCache | None], Multiples] | None = (
        None
    )
    of_hold: Callable[[Holdings, Sequence[Posting], CalculationCache | None], ByPart] | None = None
    # Given a run's figures and some parts, returns what has made the run or the later terms wrong for those parts.
    change_since: Callable[[Holdings, Mapping[str, Any], Iterable[str], JobState], str | None] | None = None
    rests_on: Callable[[Holdings, str], Any] | None = None  # Returns the inputs behind a part's terms, as JSON.
    # Returns whether a part is in scope, for a measure where that can change without a trade.
    is_counted: Callable[[Holdings, str], bool] | None = None

    def multiples(self, holdings: Holdings, postings: Sequence[Posting], cache: CalculationCache | None) -> Multiples:
        if self.of_check:
            return self.of_check(holdings, postings, (), cache)
        terms = self.terms(holdings, postings)
        return lambda times: {part: added(own, times=times) for part, own in terms.items()}


def _sensitivities(holdings: Holdings, postings: Sequence[Posting]) -> ByPart:
    snapshot = snapshot_of_trades(holdings, postings)
    portfolios = dict.fromkeys(exposure.portfolio for exposure in snapshot.exposures)
    return {name: snapshot.sensitivities(e for e in snapshot.exposures if e.portfolio == name) for name in portfolios}


JOB_MEASURES: dict[JobMeasureName, JobMeasure] = {
    "var": JobMeasure(VarBasis, _sensitivities),
    "cpic": JobMeasure(
        cpic.CpicBasis, cpic.of_booking, cpic.of_check, cpic.of_hold, cpic.change_since, cpic.rests_on, cpic.is_counted
    ),
}


def added(*summands: Mapping[str, float], times: float = 1) -> Terms:
    """Returns the sum of several sets of terms, with the last set multiplied by `times`."""
    total: Terms = {}
    for place, terms in enumerate(summands, 1):
        for name, size in terms.items():
            total[name] = total.get(name, 0.0) + size * (times if place == len(summands) else 1)
    return total
