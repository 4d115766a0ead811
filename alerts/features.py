"""The components that every book monitor has."""

from kronevagt.alerts.approvals.requests import Approvals
from kronevagt.alerts.benchmarks.rebalancing import BookBenchmarks
from kronevagt.alerts.checks.component import PreTradeChecks
from kronevagt.alerts.controls.dismissals import Dismissals
from kronevagt.alerts.controls.handling import BreachHandling
from kronevagt.alerts.controls.settings import LimitsControl, SettingsControl
from kronevagt.alerts.controls.trading import TradingControl
from kronevagt.alerts.controls.unapproved import UnapprovedChanges
from kronevagt.alerts.guards.booked import BookedTrades
from kronevagt.alerts.jobs.controls import MarginAgreements, ScheduleControl
from kronevagt.alerts.jobs.figures import JobFigures
from kronevagt.alerts.jobs.schedule import Jobs
from kronevagt.alerts.monitor import BookComponent
from kronevagt.alerts.register import RiskRegister
from kronevagt.alerts.trades import Trades

# Hooks are called in this order, and a component may look up those before it when it is made.
BOOK_COMPONENTS: tuple[type[BookComponent], ...] = (
    Trades,
    Approvals,
    SettingsControl,
    LimitsControl,
    TradingControl,
    UnapprovedChanges,
    Dismissals,
    BreachHandling,
    Jobs,
    JobFigures,
    ScheduleControl,
    MarginAgreements,
    BookBenchmarks,
    PreTradeChecks,
    BookedTrades,
    RiskRegister,
)
