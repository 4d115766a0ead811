"""Sizes the opening deals, and keeps running totals of value and duration. Values are in billions of kroner."""

from collections import defaultdict
from datetime import date

import numpy as np

from kronevagt.demo.instruments import Security
from kronevagt.demo.market import SimulatedMarket
from kronevagt.demo.universe import BILLION, CURRENCIES, Fields, portfolio_of
from kronevagt.models.products.derivatives import SwapTrade
from kronevagt.pricing.basics.calendars import add_business_days, released_calendar
from kronevagt.pricing.rates import equivalents
from kronevagt.pricing.rates.equivalents import CashFlowEquivalent
from kronevagt.pricing.rates.scenarios import CurveScenarios, unmoved
from kronevagt.pricing.rates.swaps import leg_flows, periods_of


def business_day(currency: str, today: date, days_later: int) -> date:
    return date.fromordinal(
        add_business_days(released_calendar(CURRENCIES[currency].calendar), today.toordinal() + days_later, 0)
    )


def rounded(amount: float) -> int:
    return int(round(amount, -4))


def opening(portfolio: str, kind: str, **terms: object) -> Fields:
    return {"portfolio": portfolio, "kind": kind, "opening": True, **terms}


class Sizer:
    def __init__(self, market: SimulatedMarket, today: date) -> None:
        self.market, self.today = market, today
        self.value: defaultdict[str, float] = defaultdict(float)  # Of the deals so far, by currency.
        self.duration: defaultdict[str, float] = defaultdict(float)

    def units(self, currency: str, value: float) -> float:
        return value * BILLION / self.market.in_kroner(currency)

    def risk(self, currency: str, unit: CashFlowEquivalent) -> float:
        """Returns the krone duration of one unit, in the unit's own currency."""
        return float(unit.amounts @ self.market.curve(currency).factors(unit.days)[1])

    def add(self, currency: str, unit: CashFlowEquivalent, units: float) -> None:
        in_billions = units / self.units(currency, 1)
        self.value[currency] += in_billions * unit.value
        self.duration[currency] += in_billions * self.risk(currency, unit)

    def place(self, currency: str, value: float, unit: CashFlowEquivalent | None = None) -> float:
        """Adds units worth `value` to the totals, and returns how many. By default a unit is cash."""
        unit = unit or CashFlowEquivalent(1.0)
        units = self.units(currency, value) / unit.value
        self.add(currency, unit, units)
        return units

    def due(self, currency: str, value: float, day: date) -> float:
        """Adds a payment on `day` whose present value is `value`, and returns the payment's amount."""
        days = np.array([(day - self.today).days])
        return self.place(currency, value, equivalents.of_payments(self.market.curve(currency), days, np.ones(1)))

    def loan(self, kind: str, party: str, currency: str, value: float, days_left: int) -> Fields:
        """Returns a trade that lends money, or borrows if `value` is negative."""
        start, maturity = business_day(currency, self.today, -14), business_day(currency, self.today, days_left)
        rate_pct = CURRENCIES[currency].zero_pct[0]
        amount = rounded(
            abs(self.due(currency, value, maturity)) / (1 + rate_pct / 100 * (maturity - start).days / 360)
        )
        terms = {"counterparty": party, "currency": currency, "amount": amount, "rate_pct": rate_pct}
        return opening(portfolio_of(currency), kind, **terms, start=start.isoformat(), maturity=maturity.isoformat())

    def claim(self, security: Security) -> int:
        return security.flows.unpaid_claim(self.today.toordinal())

    def face(self, security: Security) -> float:
        """Returns the outstanding share of the security's original nominal."""
        return security.flows.outstanding[self.claim(security) // 2]

    def unit(self, security: Security) -> CashFlowEquivalent:
        curve, spread = self.market.curve(security.stake.currency), self.market.spread(security)
        if bond := self.market.callable(security, self.today):
            (value,) = bond.values(unmoved(curve), self.claim(security)).tolist()
            return bond.equivalent(CurveScenarios.bumped_by_tenor(curve), self.claim(security), value)
        return equivalents.of_bond(security.flows, self.claim(security), curve, self.today.toordinal(), spread)

    def nominal(self, security: Security, value: float) -> int:
        """Returns the nominal that is worth `value`, without adding it to the totals."""
        return rounded(self.units(security.stake.currency, value) / self.unit(security).value * self.face(security))

    def bond(self, security: Security, value: float, portfolio: str = "") -> Fields:
        currency = security.stake.currency
        nominal = rounded(self.place(currency, value, self.unit(security)) * self.face(security))
        terms = {"instrument": security.id, "side": "buy", "nominal": nominal}
        return opening(
            portfolio or portfolio_of(currency), "bond", **terms, price=self.market.clean(security, self.today)
        )

    def leg(self, swap: Fields, side: str) -> CashFlowEquivalent:
        """Returns the cash flows of one unit of a swap leg's notional, as seen by the receiver."""
        trade, today = SwapTrade.model_validate(swap), self.today.toordinal()
        leg, is_exchanged = getattr(trade, side), trade.receive.currency != trade.pay.currency
        flows = leg_flows(
            leg,
            periods_of(trade, leg, released_calendar(trade.calendar)),
            self.market.instruments.rates_pct,
            with_principal=is_exchanged,
        )
        days, shares = zip(*((flow.day - today, flow.share) for flow in flows if flow.until > today), strict=True)
        return equivalents.of_payments(self.market.curve(leg.currency), np.array(days), np.array(shares))
