"""One book as reports see it: its header, and a view of each of its parts."""

from datetime import date, datetime, tzinfo
from typing import Any

import orjson

from kronevagt.alerts.monitor import BookMonitor
from kronevagt.alerts.overview import overview
from kronevagt.book.positions.holdings import BY_CURRENCY
from kronevagt.book.totals.groupings import Grouping
from kronevagt.history.daily.history import Asked, DailyHistory
from kronevagt.history.daily.market_data import MarketDataLog
from kronevagt.history.daily.recorder import MarketDataRecorder
from kronevagt.history.explain.subjects import Watcher
from kronevagt.models.errors import InvalidEvent
from kronevagt.models.events.climate import ClimateSettings
from kronevagt.models.events.settings import BookSettings
from kronevagt.models.limits.conditions import Where
from kronevagt.models.limits.keys import segment_names
from kronevagt.models.limits.limit import Limit
from kronevagt.models.overview import Overview
from kronevagt.models.results import BookReport, Decision, JournalPosition
from kronevagt.models.rules import Rules
from kronevagt.reports.readmodel.benchmarks import BenchmarksView
from kronevagt.reports.readmodel.breaches import BreachesView
from kronevagt.reports.readmodel.climate import ClimateView
from kronevagt.reports.readmodel.convexity import ConvexityView
from kronevagt.reports.readmodel.limits import LimitsView
from kronevagt.reports.readmodel.market import MarketView
from kronevagt.reports.readmodel.positions import PositionsView
from kronevagt.reports.readmodel.quality import DataQuality, data_quality
from kronevagt.reports.readmodel.risk import RiskView
from kronevagt.reports.readmodel.trades import TradesView
from kronevagt.streams.engine.fold import Fold
from kronevagt.streams.journal.entries import starting_entry
from kronevagt.streams.journal.intake import Intake
from kronevagt.streams.queries import book_report
from kronevagt.streams.state import snapshots


class BookView:
    def __init__(self, fold: Fold, book_monitor: BookMonitor) -> None:
        self._fold, self._book_monitor = fold, book_monitor
        self.name = book_monitor.name

    @property
    def settings(self) -> BookSettings:
        return self._book_monitor.book.holdings.settings

    @property
    def zone(self) -> tzinfo:
        return self._book_monitor.book.holdings.zone

    @property
    def valuation_date(self) -> date:
        return date.fromordinal(self._book_monitor.book.holdings.today)

    @property
    def now(self) -> datetime:
        """The time by the journal's clock."""
        return self._fold.now

    @property
    def journal_position(self) -> JournalPosition:
        return self._fold.position()

    @property
    def portfolios(self) -> set[str]:
        """The portfolios that have been traded in, and those that the settings declare."""
        return {*self._book_monitor.book.portfolios, *(self.settings.portfolios or ())}

    def local(self, moment: datetime) -> str:
        """Returns the moment as ISO text in the book's time zone."""
        return self._book_monitor.local(moment)

    def header(self) -> dict[str, Any]:
        """Returns what every report says about each of its books."""
        return {
            "book": self.name,
            "base_currency": self.settings.base_currency,
            "valuation_date": self.valuation_date.isoformat(),
            "journal": self.journal_position,
            "rules": self.rules.number,
        }

    def overview(self) -> Overview:
        return overview(self._book_monitor, self.now, is_unhurried=True)

    def data_quality(self) -> DataQuality:
        return data_quality(self._book_monitor.book, self.now)

    @property
    def market(self) -> MarketView:
        return MarketView(self._fold.market)

    @property
    def positions(self) -> PositionsView:
        return PositionsView(self._book_monitor.book.holdings)

    @property
    def trades(self) -> TradesView:
        return TradesView(self._book_monitor.book)

    @property
    def limits(self) -> LimitsView:
        return LimitsView(self._book_monitor)

    @property
    def breaches(self) -> BreachesView:
        return BreachesView(self._fold, self._book_monitor)

    @property
    def benchmarks(self) -> BenchmarksView:
        return BenchmarksView(self._book_monitor)

    @property
    def risk(self) -> RiskView:
        return RiskView(self._fold, self._book_monitor)

    @property
    def convexity(self) -> ConvexityView:
        return ConvexityView(self._book_monitor.book.holdings)

    @property
    def climate(self) -> ClimateView:
        return ClimateView(self._book_monitor.book.holdings)

    def daily_history(self, recorder: MarketDataRecorder, asked: Asked) -> DailyHistory:
        """Returns the book day by day, as if every quote and correction had come on time."""
        return recorder.history(self._fold, self._book_monitor, asked)

    def market_data(self, recorder: MarketDataRecorder) -> MarketDataLog:
        return recorder.log_of(self._fold, self._book_monitor)

    def trail(self, watcher: Watcher) -> dict[str, Any]:
        """Returns what `watcher` found while it watched the replay that gave this book."""
        watcher.folds = [self._fold]
        return watcher.found()

    def under_limits(self, limits: list[Limit]) -> LimitsView:
        """What if: returns the limits and their rows as they would be if `limits` replaced the book's own."""
        copy = self._copy()
        copy.lay_limits(limits, copy.limits_version)
        return LimitsView(copy)

    def under_trades(self, trades: list[Any]) -> Decision:
        """What if: returns the answer that a check of the trades would get. Raises InvalidEvent for bad terms."""
        fold = snapshots.restore(snapshots.take(self._fold, self.name, with_records=False))
        asked = {"trade": trades[0]} if len(trades) == 1 else {"trades": trades}
        text = orjson.dumps({"type": "check", "book": self.name, "id": "what-if", "time": self.now, **asked})
        receipt = fold.apply(Intake("events", live=False).entries(text, "what-if")[0])
        assert receipt
        if receipt["status"] == "refused":
            raise InvalidEvent(receipt["reason"])
        return receipt["decision"]

    def under_climate_settings(self, climate: ClimateSettings) -> ClimateView:
        """What if: returns the footprint as it would be under other climate settings."""
        holdings = self._copy().book.holdings
        holdings.settings = holdings.settings.model_copy(update={"climate": climate})
        holdings.regroup(())
        return ClimateView(holdings)

    def krone_duration_by_segment(self, portfolio: str, edges: list[str]) -> dict[str, float]:
        """What if: returns the rows that a limit on the portfolio's krone duration per maturity segment would have."""
        holdings = self._copy().book.holdings
        holdings.regroup([Grouping("krone_duration", ["maturity"], Where(portfolio=[portfolio]), (), edges)])
        rows = {key: holdings.totals.find(len(BY_CURRENCY), key) for key in segment_names(edges)}
        return {key: holdings.totals.values[row.number] / 100 if row else 0.0 for key, row in rows.items()}

    @property
    def rules(self) -> Rules:
        return self._fold.market.rules

    def under_rules(self, rules: Rules) -> "BookView":
        """What if: returns the book as it would be straight after a move to newer rules. It needs all the trades."""
        fold = snapshots.restore(snapshots.take(self._fold, self.name, with_records=True))
        fold.apply(starting_entry(rules))
        return BookView(fold, fold.book_monitors[self.name])

    def standing(self) -> BookReport:
        """Returns the book's totals, positions, limit rows, open breaches and unbooked trades."""
        return book_report(self._fold, self.name, most=1)

    def _copy(self) -> BookMonitor:
        snapshot = snapshots.take(self._fold, self.name, with_records=False)
        return snapshots.restore(snapshot).book_monitors[self.name]
