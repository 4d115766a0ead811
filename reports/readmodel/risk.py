"""A book's risk figures. They are calculated as the risk jobs calculate them, but no result is journalled."""

from collections.abc import Collection
from typing import Any

from kronevagt.alerts.monitor import BookMonitor
from kronevagt.alerts.register import RiskRegister
from kronevagt.book.climate.charges import charges
from kronevagt.models.events.operational_risk import OperationalRisk
from kronevagt.models.risk import BacktestParameters, PcaParameters, StressParameters, VarParameters
from kronevagt.streams.engine.fold import Fold
from kronevagt.streams.jobs import market_risk

Figures = dict[str, Any]


class RiskView:
    def __init__(self, fold: Fold, book_monitor: BookMonitor) -> None:
        self._fold, self._book_monitor = fold, book_monitor

    def value_at_risk(self, parameters: VarParameters) -> Figures:
        return market_risk.value_at_risk_with_losses(self._fold, self._book_monitor, parameters).figures

    def stress_tests(self, parameters: StressParameters) -> Figures:
        return market_risk.stress_tests(self._fold, self._book_monitor, parameters).figures

    def principal_components(self, parameters: PcaParameters) -> Figures:
        return market_risk.components(self._fold, self._book_monitor, parameters).figures

    def backtest(self, parameters: BacktestParameters) -> Figures:
        return market_risk.backtests(self._fold, self._book_monitor, parameters).figures

    def cpic(self, paths: int, seed: int, parties: Collection[str] = ()) -> Figures:
        """Returns the CPIC and the SA-CCR capital of `parties`, or of every counterparty."""
        return charges(self._book_monitor.book, paths, seed, parties)

    def operational_risks(self) -> list[OperationalRisk]:
        return list(self._book_monitor[RiskRegister])
