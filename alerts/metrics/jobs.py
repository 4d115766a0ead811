"""Prometheus series of a book's jobs, from their latest results."""

from collections.abc import Callable, Iterator
from datetime import datetime, tzinfo
from typing import Any

from kronevagt.alerts.jobs.schedule import Jobs
from kronevagt.alerts.metrics.climate import cpic_samples
from kronevagt.models.events.jobs import JobKind

_MOST_PARTS = 500
_JOB = ("book", "job_id")
JOB_GAUGES: dict[str, tuple[tuple[str, ...], str]] = {
    "job_failed": (_JOB, "1 if the job's latest run failed."),
    "job_stale": (_JOB, "1 if the job has no result that checks may use."),
    "job_overdue_seconds": (_JOB, "How long a scheduled run has been due without a result, or 0."),
    "job_result_age_seconds": (_JOB, "The age of the snapshot behind the latest successful run."),
    "job_duration_seconds": (_JOB, "How long the latest successful run took."),
    "value_at_risk": (_JOB, "The book's Value-at-Risk. A loss is positive."),
    "expected_shortfall": (_JOB, "The mean loss beyond VaR."),
    "value_at_risk_by_factor": ((*_JOB, "group"), "VaR of each group of factors alone, and the diversification gain."),
    "value_at_risk_by_portfolio": ((*_JOB, "portfolio"), "VaR of each portfolio alone."),
    "uncovered_series": (_JOB, "Series that are held and have too little history, so that their risk is left out."),
    "stress_search_loss": ((*_JOB, "search"), "The loss in the worst periods of history."),
    "stress_scenario_loss": ((*_JOB, "scenario"), "The loss in a scenario."),
    "pca_explained_ratio": ((*_JOB, "curve", "component"), "A principal component's share of the variance."),
    "backtest_exceptions": (_JOB, "Days on which the loss exceeded VaR."),
    "backtest_zone": (_JOB, "The Basel traffic light: 0 for green, 1 for yellow, 2 for red."),
}
JOB_COUNTERS: dict[str, tuple[tuple[str, ...], str]] = {
    "job_runs": ((*_JOB, "status"), "Runs that have a result: `ok` or `failed`."),
}

Samples = Iterator[tuple[str, tuple[str, ...], float]]
Figures = dict[str, Any]


def _var(figures: Figures) -> Samples:
    yield "value_at_risk", (), figures["var"]
    yield "expected_shortfall", (), figures["expected_shortfall"]
    yield from (
        ("value_at_risk_by_factor", (name,), var) for name, var in figures["breakdown"].items() if name != "total"
    )
    for part in figures["portfolios"][:_MOST_PARTS]:
        yield "value_at_risk_by_portfolio", (part["portfolio"],), part["var"]
    yield "uncovered_series", (), len(figures["history"]["uncovered"])


def _stress(figures: Figures) -> Samples:
    yield from (("stress_search_loss", (found["search"],), found["total"]) for found in figures["searches"])
    yield from (("stress_scenario_loss", (found["scenario"],), found["total"]) for found in figures["scenarios"])
    yield "uncovered_series", (), len(figures["history"]["uncovered"])


def _pca(figures: Figures) -> Samples:
    for curve in figures["curves"][:_MOST_PARTS]:
        for part in curve["components"][:3]:
            yield "pca_explained_ratio", (curve["curve"], str(part["component"])), part["explained_pct"] / 100


def _backtest(figures: Figures) -> Samples:
    yield "backtest_exceptions", (), figures["exceptions"]
    yield "backtest_zone", (), ("green", "yellow", "red").index(figures["traffic_light"]["zone"])
    yield "uncovered_series", (), len(figures["history"]["uncovered"])


# Each function yields the labels that follow `book` and `job_id`.
SAMPLES_OF_KIND: dict[JobKind, Callable[[Figures], Samples]] = {
    "var": _var,
    "stress": _stress,
    "pca": _pca,
    "backtest": _backtest,
    "cpic": cpic_samples,
}


def job_samples(book: str, jobs: Jobs, now: datetime, zone: tzinfo) -> Samples:
    for name, state in jobs.states.items():
        yield "job_failed", (book, name), state.failure is not None
        yield "job_stale", (book, name), state.is_stale(now, zone)
        yield "job_overdue_seconds", (book, name), max((now - (state.next_due(zone) or now)).total_seconds(), 0)
        if result := state.result:
            age = now - datetime.fromisoformat(result["time"])
            yield "job_result_age_seconds", (book, name), max(age.total_seconds(), 0)
            yield "job_duration_seconds", (book, name), result["seconds"]
            for metric, labels, value in SAMPLES_OF_KIND[result["kind"]](result["figures"] or {}):
                yield metric, (book, name, *labels), value
