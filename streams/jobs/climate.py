"""The job that calculates the Scope 3 capital charge (CPIC)."""

from kronevagt.alerts.jobs.schedule import Jobs
from kronevagt.alerts.monitor import BookMonitor
from kronevagt.book.climate.charges import charges
from kronevagt.models.events.climate import CpicParameters
from kronevagt.streams.engine.fold import Fold
from kronevagt.streams.jobs.kinds import JobOutcome


def capital_charge(fold: Fold, monitor: BookMonitor, parameters: CpicParameters, job: str = "") -> JobOutcome:
    figures = charges(monitor.book, parameters.paths, parameters.seed)
    basis = {row["party"]: row["missing"] or row["cpic"] for row in figures["counterparties"]}
    return JobOutcome(figures, basis if monitor[Jobs].is_for_checks(job) else None)
