"""The sheets that a book's lots are valued on, kept at today's market."""

from collections.abc import Iterable
from zoneinfo import ZoneInfo

import numpy as np

from kronevagt.book.credit_sheets import CreditSheet, ForwardSheet, SwapSheet
from kronevagt.book.currencies import Currencies
from kronevagt.book.formulas import FORMULA_ROLES, equivalent_of
from kronevagt.book.lots import BOND_ROLES, Lot
from kronevagt.book.market import Market
from kronevagt.book.mortgage.values import Callables, Valued
from kronevagt.book.sheets import CurveSheet, FormulaSheet, LineKey, Sheet
from kronevagt.models.events import BookSettings
from kronevagt.pricing.rates.curves import Floats, Ints
from kronevagt.pricing.rates.equivalents import CashFlowEquivalent

_CreditKey = tuple[str, str, str]  # The role, and the currencies bought and sold.


class Valuation:
    def __init__(self, market: Market, settings: BookSettings, today: int) -> None:
        self.market, self.settings, self.today = market, settings, today
        self.zone = ZoneInfo(settings.time_zone)
        self.currencies = Currencies(market, settings, today)
        self.curve_sheets: dict[str, CurveSheet] = {}
        self.formula_sheet = FormulaSheet(1, self._by_formula)
        self._callables = Callables(market, self.zone)
        self._cash_sheet = Sheet(0)
        self._credit_sheets: dict[_CreditKey, CreditSheet] = {}

    def market_rate(self, currency: str) -> float:
        return self.currencies.market_rate(currency)

    def duration_rate(self, currency: str) -> float:
        return self.currencies.duration_rate(currency)

    def spread(self, instrument: str) -> float | None:
        """None while the bond has no price."""
        mark = self.market.marks.get(instrument)
        return mark.spread(self.market.reference.instruments[instrument], self.zone) if mark else None

    def is_callable(self, lot: Lot) -> bool:
        """Whether its value rests on the payments of a callable bond."""
        return lot.instrument in self.market.mortgages.bonds and lot.curve != ""

    def callable(self, instrument: str) -> Valued:
        return self._callables.valued(instrument, self.today)

    def face(self, lot: Lot) -> float:
        """The nominal of one unit."""
        if lot.role in BOND_ROLES:
            return self.market.reference.instruments[lot.instrument].flows.outstanding[lot.claim // 2]
        return 1.0

    def equivalent(self, lot: Lot) -> CashFlowEquivalent:
        """One unit's value in the lot's currency, and the payments on `lot.curve` that carry its interest-rate risk."""
        sheet = self.sheet(lot)
        if self.is_callable(lot):
            return self.callable(lot.instrument).equivalent(lot.claim)
        if sheet is self.formula_sheet:
            return equivalent_of(lot, self.market, self.today, self.zone)
        return (
            CashFlowEquivalent(sheet.unit(lot)[0], *sheet.payments(lot))
            if isinstance(sheet, CurveSheet)
            else CashFlowEquivalent(sheet.unit(lot)[0])
        )

    def _by_formula(self, lot: Lot) -> tuple[float, float]:
        if self.is_callable(lot):
            return self.callable(lot.instrument).unit(lot.claim)
        value, days, amounts = equivalent_of(lot, self.market, self.today, self.zone)
        if not len(days):
            return value, 0.0
        return value, float((amounts * self.market.curves[lot.curve].latest.curve.factors(days)[1]).sum())

    def line(self, key: LineKey) -> tuple[Ints, Floats, Ints, float]:
        instrument, claim_or_day = key
        if not instrument:
            days = np.array([claim_or_day], dtype=np.int64)
            return days, np.ones(1), days, 0.0
        flows = self.market.reference.instruments[instrument].flows
        return *flows.projected(claim_or_day), self.spread(instrument) or 0.0

    def sheets(self) -> list[Sheet]:
        return [self._cash_sheet, self.formula_sheet, *self.curve_sheets.values(), *self._credit_sheets.values()]

    def _curve_sheet(self, curve_id: str, currency: str) -> CurveSheet:
        curve = self.market.curve(curve_id, currency).latest.curve
        if curve_id not in self.curve_sheets:
            self.curve_sheets[curve_id] = CurveSheet(len(self.sheets()), curve, self.today, self.line)
        return self.curve_sheets[curve_id]

    def sheet(self, lot: Lot) -> Sheet:
        """Raises Missing if the lot cannot be valued yet."""
        self.market_rate(lot.currency)
        if self.is_callable(lot):
            self.market.mortgages.require(lot.instrument)
            return self.formula_sheet
        if lot.role in FORMULA_ROLES:
            self.formula_sheet.unit(lot)
            return self.formula_sheet
        if not lot.curve:
            return self._cash_sheet
        sheet = self._curve_sheet(lot.curve, lot.currency)
        if not lot.sell_currency:
            return sheet
        key = (lot.role, lot.currency, lot.sell_currency)
        if key not in self._credit_sheets:
            self.market_rate(lot.sell_currency)
            sold = self._curve_sheet(lot.sell_currency, lot.sell_currency)
            kind = SwapSheet if lot.role == "swap_credit" else ForwardSheet
            self._credit_sheets[key] = kind(len(self.sheets()), sheet, sold)
            self._revalue_credit([key])
        return self._credit_sheets[key]

    def revalue_credit(self, curves: Iterable[str] | None = None) -> list[Sheet]:
        """The forwards and swaps on those curves, or all of them."""
        keys = self._credit_sheets
        return self._revalue_credit(keys if curves is None else [key for key in keys if set(key[1:]) & set(curves)])

    def _revalue_credit(self, keys: Iterable[_CreditKey]) -> list[Sheet]:
        sheets: list[Sheet] = []
        for key in keys:
            sheet = self._credit_sheets[key]
            sheet.revalue(self.today, self.market_rate(key[1]), self.market_rate(key[2]), self.settings)
            sheets.append(sheet)
        return sheets
