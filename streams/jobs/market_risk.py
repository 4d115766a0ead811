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


def _snapshot(fold: Fold, book_monitor: BookMonitor) -> Snapshot:
    return snapshot_of(book_monitor.book.holdings, fold[MarketHistory].texts())


def _stamped(figures: Figures, fold: Fold, book_monitor: BookMonitor) -> Figures:
    loaded = fold[MarketHistory].loaded
    if unbooked := len(book_monitor.book.unbooked()):
        figures["warnings"].append(f"Unbooked trades, which are left out: {unbooked}")
    holdings = book_monitor.book.holdings
    figures["warnings"] += caveats(holdings, holdings.callables_held())
    return figures | {"loaded_digest": digest_of("".join(loaded)) if loaded else None}


def value_at_risk(fold: Fold, book_monitor: BookMonitor, parameters: VarParameters, job: str = "") -> JobOutcome:
    snapshot, is_for_checks = _snapshot(fold, book_monitor), book_monitor[Jobs].is_for_checks(job)
    run = ValueAtRisk(snapshot, parameters, also=snapshot.quoted_series() if is_for_checks else ())
    return JobOutcome(_stamped(run.figures(), fold, book_monitor), run.basis() if is_for_checks else None)


def value_at_risk_with_losses(fold: Fold, book_monitor: BookMonitor, parameters: VarParameters) -> JobOutcome:
    """Returns the value at risk with its loss distribution, for reports. Journalled results omit the distribution."""
    run = ValueAtRisk(_snapshot(fold, book_monitor), parameters)
    return JobOutcome(_stamped(run.figures(), fold, book_monitor) | {"distribution": run.losses()})


def stress_tests(fold: Fold, book_monitor: BookMonitor, parameters: StressParameters, job: str = "") -> JobOutcome:
    return JobOutcome(_stamped(stress(_snapshot(fold, book_monitor), parameters), fold, book_monitor))


def components(fold: Fold, book_monitor: BookMonitor, parameters: PcaParameters, job: str = "") -> JobOutcome:
    return JobOutcome(_stamped(principal_components(_snapshot(fold, book_monitor), parameters), fold, book_monitor))


def backtests(fold: Fold, book_monitor: BookMonitor, parameters: BacktestParameters, job: str = "") -> JobOutcome:
    return JobOutcome(_stamped(backtest(_snapshot(fold, book_monitor), parameters), fold, book_monitor))
