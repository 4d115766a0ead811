"""Predicts the payment tables that events will need, without changing the market. A wrong guess only costs time."""

from collections import ChainMap
from collections.abc import Iterable, Mapping
from contextlib import suppress
from datetime import datetime

from kronevagt.book.market.changes import Ignored
from kronevagt.book.market.mortgage.spreads import solved
from kronevagt.book.market.mortgage.state import series_of
from kronevagt.book.market.mortgage.tables import PaymentTables
from kronevagt.book.market.reference import Instrument
from kronevagt.book.market.reference_updates import after_drawing
from kronevagt.book.market.state import Market
from kronevagt.models.errors import InvalidEvent
from kronevagt.models.events.mortgage import Debtors, PrepaymentModel, VolatilityQuote
from kronevagt.models.events.quotes import CurveQuote
from kronevagt.models.events.reference import Drawing
from kronevagt.pricing.mortgage.callables import PaymentTable
from kronevagt.pricing.mortgage.inputs import MortgageSeries, volatility_of

Renewing = CurveQuote | VolatilityQuote | Debtors | PrepaymentModel | Drawing


class _Planned(PaymentTables):
    """A copy of `Tables` that records the tables it would calculate, without calculating them."""

    def __init__(self, real: PaymentTables) -> None:
        super().__init__(real.anchor, real.renewed)
        self.of = dict(real.of)
        self.new: list[PaymentTable] = []

    def run(self, series: Mapping[str, MortgageSeries]) -> None:
        for name, own in series.items():
            self.of[name] = PaymentTable(own, self.anchor)
            self.new.append(self.of[name])


class TablePrefetch:
    """Follows events on a copy of one curve's tables, and collects in `needed` the tables that they will need."""

    def __init__(self, market: Market, curve_id: str) -> None:
        mortgages = market.mortgages
        self._market, self._curve_id, self._tables = market, curve_id, _Planned(mortgages.tables[curve_id])
        self._curve_time, self._curve = market.curves[curve_id].latest
        self._volatility_time, self._volatility = mortgages.volatilities[curve_id][-1]
        self._instruments = {name: market.reference.instruments[name] for name in self._tables.of}
        self._models_named = {name: mortgages.bonds[name].prepayment_model for name in self._tables.of}
        self._debtors, self._models = ChainMap({}, mortgages.debtors), ChainMap({}, mortgages.models)
        self._solved_again: dict[PaymentTable, Instrument] = {}

    @property
    def needed(self) -> list[PaymentTable]:
        return self._tables.new

    def take(self, event: Renewing, time: datetime) -> None:
        match event:
            case CurveQuote() if (event.id or event.currency) == self._curve_id and time >= self._curve_time:
                if curve := self._market.would_take(event, time):
                    self._curve_time, self._curve = time, curve
                    self._follow()
            case VolatilityQuote() if (event.curve or event.currency) == self._curve_id:
                if time >= self._volatility_time:
                    self._volatility_time, self._volatility = time, volatility_of(event)
                    self._follow()
            case Debtors() if event.instrument in self._instruments and not self._market.mortgages.knows(event):
                self._debtors[event.instrument] = event
                self._start_anew([event.instrument])
            case PrepaymentModel() if not self._market.mortgages.knows(event):
                self._models[event.id] = event
                self._start_anew(name for name, model in self._models_named.items() if model == event.id)
            case Drawing(instrument=name) if name in self._instruments:
                with suppress(Ignored, InvalidEvent):
                    self._instruments[name] = after_drawing(self._market.reference, self._instruments[name], event)
                    self._start_anew([name])

    def _follow(self) -> None:
        self._tables.follow(self._curve, self._volatility, max(self._curve_time, self._volatility_time))

    def _start_anew(self, names: Iterable[str]) -> None:
        series = {name: series_of(self._instruments[name], self._debtors, self._models) for name in names}
        self._tables.run(series)
        self._solved_again |= {self._tables.of[name]: self._instruments[name] for name in series}

    def solve(self, table: PaymentTable) -> None:
        """Solves the bond's current price on a new table.

        A price beyond the table's reach needs a run, which is cached.
        """
        if (instrument := self._solved_again.get(table)) and (mark := self._market.marks.get(instrument.bond.id)):
            then = self._market.mortgages.volatility_at(self._curve_id, mark.time)
            solved(mark, instrument, (table, then))
