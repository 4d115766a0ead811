"""The market-risk jobs: value at risk, stress tests, principal components and backtests."""

from kronevagt.alerts.jobs.schedule import Jobs
from kronevagt.alerts.monitor import BookMonitor
from kronevagt.book.statements.callables import caveats
from kronevagt.book.statements.exposures import snapshot_of
from kronevagt.models.risk import BacktestParameters, PcaParameters, StressParameters, VarParameters
from kronevagt.pricing.risk.backtest import backtest
from kronevagt.pricing.risk.pca import principal_components
from kronevagt.pricing.risk.snapshot import Snapshot
from kronevagt.pricing.risk.stress import stress
from kronevagt.pricing.risk.var import Figures, ValueAtRisk
from kronevagt.streams.engine.fold import Fold
from kronevagt.streams.engine.market_history import MarketHistory, digest_of
from kronevagt.streams.jobs.kinds import JobOutcome


def _snapshot(fold: Fold, monitor: BookMonitor) -> Snapshot:
    return snapshot_of(monitor.book.holdings, fold[MarketHistory].texts())


def _stamped(figures: Figures, fold: Fold, monitor: BookMonitor) -> Figures:
    loaded = fold[MarketHistory].loaded
    if unbooked := len(monitor.book.unbooked()):
        figures["warnings"].append(f"Unbooked trades, which are left out: {unbooked}")
    holdings = monitor.book.holdings
    figures["warnings"] += caveats(holdings, holdings.callables_held())
    return figures | {"loaded_digest": digest_of("".join(loaded)) if loaded else None}


def value_at_risk(fold: Fold, monitor: BookMonitor, parameters: VarParameters, job: str = "") -> JobOutcome:
    snapshot, is_for_checks = _snapshot(fold, monitor), monitor[Jobs].is_for_checks(job)
    run = ValueAtRisk(snapshot, parameters, also=snapshot.quoted_series() if is_for_checks else ())
    return JobOutcome(_stamped(run.figures(), fold, monitor), run.basis() if is_for_checks else None)


def value_at_risk_with_losses(fold: Fold, monitor: BookMonitor, parameters: VarParameters) -> JobOutcome:
    """Returns the value at risk with its loss distribution, for reports. Journalled results omit the distribution."""
    run = ValueAtRisk(_snapshot(fold, monitor), parameters)
    return JobOutcome(_stamped(run.figures(), fold, monitor) | {"distribution": run.losses()})


def stress_tests(fold: Fold, monitor: BookMonitor, parameters: StressParameters, job: str = "") -> JobOutcome:
    return JobOutcome(_stamped(stress(_snapshot(fold, monitor), parameters), fold, monitor))


def components(fold: Fold, monitor: BookMonitor, parameters: PcaParameters, job: str = "") -> JobOutcome:
    return JobOutcome(_stamped(principal_components(_snapshot(fold, monitor), parameters), fold, monitor))


def backtests(fold: Fold, monitor: BookMonitor, parameters: BacktestParameters, job: str = "") -> JobOutcome:
    return JobOutcome(_stamped(backtest(_snapshot(fold, monitor), parameters), fold, monitor))
