"""The jobs of market risk."""

from kronevagt.alerts.desk import Desk
from kronevagt.book.exposures import snapshot_of
from kronevagt.book.mortgage.shown import caveats
from kronevagt.models.risk import BacktestParameters, PcaParameters, StressParameters, VarParameters
from kronevagt.pricing.risk.backtest import backtest
from kronevagt.pricing.risk.pca import principal_components
from kronevagt.pricing.risk.snapshot import Snapshot
from kronevagt.pricing.risk.stress import stress
from kronevagt.pricing.risk.var import Figures, ValueAtRisk
from kronevagt.streams.fold import Fold
from kronevagt.streams.jobs.history import digest_of
from kronevagt.streams.jobs.kinds import Outcome


def _snapshot(fold: Fold, desk: Desk) -> Snapshot:
    return snapshot_of(desk.book.holdings, fold.history.texts())


def _stamped(figures: Figures, fold: Fold, desk: Desk) -> Figures:
    loaded = fold.history.loaded
    if unbooked := len(desk.book.unbooked()):
        figures["warnings"].append(f"Unbooked trades, which are left out: {unbooked}")
    holdings = desk.book.holdings
    figures["warnings"] += caveats(holdings, holdings.callables_held())
    return figures | {"loaded_digest": digest_of("".join(loaded)) if loaded else None}


def value_at_risk(fold: Fold, desk: Desk, parameters: VarParameters, job: str = "") -> Outcome:
    snapshot, is_for_checks = _snapshot(fold, desk), desk.jobs.is_for_checks(job)
    run = ValueAtRisk(snapshot, parameters, also=snapshot.quoted_series() if is_for_checks else ())
    return Outcome(_stamped(run.figures(), fold, desk), run.basis() if is_for_checks else None)


def value_at_risk_with_losses(fold: Fold, desk: Desk, parameters: VarParameters) -> Outcome:
    """For a report. A job's result is journalled, and so goes without the distribution."""
    run = ValueAtRisk(_snapshot(fold, desk), parameters)
    return Outcome(_stamped(run.figures(), fold, desk) | {"distribution": run.losses()})


def stress_tests(fold: Fold, desk: Desk, parameters: StressParameters, job: str = "") -> Outcome:
    return Outcome(_stamped(stress(_snapshot(fold, desk), parameters), fold, desk))


def components(fold: Fold, desk: Desk, parameters: PcaParameters, job: str = "") -> Outcome:
    return Outcome(_stamped(principal_components(_snapshot(fold, desk), parameters), fold, desk))


def backtests(fold: Fold, desk: Desk, parameters: BacktestParameters, job: str = "") -> Outcome:
    return Outcome(_stamped(backtest(_snapshot(fold, desk), parameters), fold, desk))
