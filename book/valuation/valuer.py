"""Assigns each of a book's positions to a valuation block, and keeps the blocks at today's market."""

from collections.abc import Iterable

import numpy as np

from kronevagt.book.market.state import Market
from kronevagt.book.postings import PositionKey
from kronevagt.book.products.table import PRICERS
from kronevagt.book.valuation.blocks import CurveBlock, FormulaBlock, ProfileKey, ValuationBlock
from kronevagt.book.valuation.callables import Callables, Valued
from kronevagt.book.valuation.credit_blocks import CreditBlock, ForwardBlock, SwapBlock
from kronevagt.book.valuation.currencies import Currencies
from kronevagt.models.events.settings import BookSettings
from kronevagt.models.products.roles import BOND_ROLES
from kronevagt.models.time_zones import time_zone
from kronevagt.pricing.rates.curves import Floats, Ints
from kronevagt.pricing.rates.equivalents import CashFlowEquivalent

_CreditKey = tuple[str, str, str]  # The role, and the currencies bought and sold.


class Valuation:
    def __init__(self, market: Market, settings: BookSettings, today: int) -> None:
        self.market, self.settings, self.today = market, settings, today
        self.zone = time_zone(settings.time_zone, market.rules)
        self.currencies = Currencies(market, settings, today)
        self.curve_blocks: dict[str, CurveBlock] = {}
        self.formula_block = FormulaBlock(1, self._by_formula)
        self._callables = Callables(market, self.zone)
        self._cash_block = ValuationBlock(0)
        self._credit_blocks: dict[_CreditKey, CreditBlock] = {}

    def market_rate(self, currency: str) -> float:
        return self.currencies.market_rate(currency)

    def duration_rate(self, currency: str) -> float:
        return self.currencies.duration_rate(currency)

    def spread(self, instrument: str) -> float | None:
        """Returns a bond's spread over its curve, or None if it has no price that can be solved."""
        mark = self.market.marks.get(instrument)
        return mark.spread(self.market.reference.instruments[instrument], self.zone) if mark else None

    def is_callable(self, position: PositionKey) -> bool:
        """Returns whether the position's value depends on the payments of a callable bond."""
        return position.instrument in self.market.mortgages.bonds and position.curve != ""

    def callable(self, instrument: str) -> Valued:
        return self._callables.valued(instrument, self.today)

    def face(self, position: PositionKey) -> float:
        """Returns the nominal outstanding per unit of the position."""
        if position.role in BOND_ROLES:
            return self.market.reference.instruments[position.instrument].flows.outstanding[position.claim // 2]
        return 1.0

    def equivalent(self, position: PositionKey) -> CashFlowEquivalent:
        """Returns one unit's value in its currency, and the payments on `position.curve` that carry its rate risk."""
        block = self.block(position)
        if self.is_callable(position):
            return self.callable(position.instrument).equivalent(position.claim)
        if block is self.formula_block:
            return PRICERS[position.role](position, self.market, self.today, self.zone)
        if isinstance(block, CurveBlock):
            return CashFlowEquivalent(block.unit(position)[0], *block.payments(position))
        return CashFlowEquivalent(block.unit(position)[0])

    def _by_formula(self, position: PositionKey) -> tuple[float, float]:
        if self.is_callable(position):
            return self.callable(position.instrument).unit(position.claim)
        value, days, amounts = PRICERS[position.role](position, self.market, self.today, self.zone)
        if not len(days):
            return value, 0.0
        return value, float((amounts * self.market.curves[position.curve].latest.curve.factors(days)[1]).sum())

    def profile(self, key: ProfileKey) -> tuple[Ints, Floats, Ints, float]:
        instrument, claim_or_day = key
        if not instrument:
            days = np.array([claim_or_day], dtype=np.int64)
            return days, np.ones(1), days, 0.0
        flows = self.market.reference.instruments[instrument].flows
        return *flows.projected(claim_or_day), self.spread(instrument) or 0.0

    def blocks(self) -> list[ValuationBlock]:
        return [self._cash_block, self.formula_block, *self.curve_blocks.values(), *self._credit_blocks.values()]

    def _curve_block(self, curve_id: str, currency: str) -> CurveBlock:
        curve = self.market.curve(curve_id, currency).latest.curve
        if curve_id not in self.curve_blocks:
            self.curve_blocks[curve_id] = CurveBlock(len(self.blocks()), curve, self.today, self.profile)
        return self.curve_blocks[curve_id]

    def block(self, position: PositionKey) -> ValuationBlock:
        """Returns the block that values a position. Raises Missing if the position cannot be valued yet."""
        self.market_rate(position.currency)
        if self.is_callable(position):
            self.market.mortgages.require(position.instrument)
            return self.formula_block
        if position.role in PRICERS:
            self.formula_block.unit(position)
            return self.formula_block
        if not position.curve:
            return self._cash_block
        block = self._curve_block(position.curve, position.currency)
        if not position.sell_currency:
            return block
        key = (position.role, position.currency, position.sell_currency)
        if key not in self._credit_blocks:
            self.market_rate(position.sell_currency)
            sold = self._curve_block(position.sell_currency, position.sell_currency)
            kind = SwapBlock if position.role == "swap_credit" else ForwardBlock
            self._credit_blocks[key] = kind(len(self.blocks()), block, sold)
            self._revalue_credit([key])
        return self._credit_blocks[key]

    def revalue_credit(self, curves: Iterable[str] | None = None) -> list[ValuationBlock]:
        """Revalues the forwards and swaps on `curves`, or all of them if None, and returns their blocks."""
        keys = self._credit_blocks
        return self._revalue_credit(keys if curves is None else [key for key in keys if set(key[1:]) & set(curves)])

    def _revalue_credit(self, keys: Iterable[_CreditKey]) -> list[ValuationBlock]:
        blocks: list[ValuationBlock] = []
        for key in keys:
            block = self._credit_blocks[key]
            block.revalue(self.today, self.market_rate(key[1]), self.market_rate(key[2]), self.settings)
            blocks.append(block)
        return blocks
