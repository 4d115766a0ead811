"""Cash-flow equivalents: a holding as its value and a set of fixed payments with the same interest-rate risk."""

from typing import NamedTuple

import numpy as np

from kronevagt.models.products.instruments import BondFuture
from kronevagt.pricing.rates.bonds import CashFlows
from kronevagt.pricing.rates.curves import DAYS_A_YEAR, Curve, Floats, Ints
from kronevagt.pricing.rates.yields import solve_rate


class CashFlowEquivalent(NamedTuple):
    """A holding that, on another curve, is worth `value` plus the change in the present value of the payments."""

    value: float
    days: Ints = np.zeros(0, dtype=np.int64)  # From today.
    amounts: Floats = np.zeros(0)


def of_payments(curve: Curve, days: Ints, amounts: Floats) -> CashFlowEquivalent:
    return CashFlowEquivalent(float((amounts * curve.factors(days)[0]).sum()), days, amounts)


def of_bond(flows: CashFlows, claim: int, curve: Curve, today: int, spread: float) -> CashFlowEquivalent:
    """Returns a bond's equivalent per unit of original nominal. The amounts are already discounted at `spread`."""
    days, amounts, pay_days = flows.projected(claim)
    return of_payments(curve, np.maximum(days - today, 0), amounts * np.exp((pay_days - today) / DAYS_A_YEAR * -spread))


def of_bond_fund(price: float, modified_duration: float, curve: Curve) -> CashFlowEquivalent:
    """Returns a fund share as one payment, due in `modified_duration` years and sized to give that duration."""
    days = np.array([max(round(modified_duration * DAYS_A_YEAR), 1)], dtype=np.int64)
    return CashFlowEquivalent(price, days, price * modified_duration / 100 / curve.factors(days)[1])


def of_right_to_prepay(flows: CashFlows, claim: int, curve: Curve, today: int, spread: float) -> CashFlowEquivalent:
    """Returns a borrower's right to prepay as seen by the lender, per unit of original nominal.

    Its value is minus the bond's excess over indexed par with accrued interest, or 0 if there is no excess.
    """
    bond = of_bond(flows, claim, curve, today, spread)
    day = min(today, flows.dates[claim // 2 + 1].toordinal())
    par = flows.outstanding[claim // 2] * (1 + flows.accrued(day, claim) / 100) * flows.index_ratio(day)
    return (
        CashFlowEquivalent(par - bond.value, bond.days, -bond.amounts) if bond.value > par else CashFlowEquivalent(0.0)
    )


def of_future(
    future: BondFuture, flows: CashFlows, price: float, basis: Curve, price_day: int, curve: Curve, today: int
) -> CashFlowEquivalent:
    """Returns a bond future per unit of nominal: the deliverable's forward clean price over its conversion factor.

    The quoted `price` implies a spread over `basis`, the curve when it was quoted. From the delivery day on, the value
    stays at the quoted price.
    """
    delivery = future.delivery.toordinal()
    claim = flows.buyers_claim(delivery)
    if claim is None or max(today, price_day) >= delivery:
        return CashFlowEquivalent(price / 100)
    pay_days, amounts = flows.payments(claim)
    amounts = amounts / flows.outstanding[claim // 2] / future.conversion_factor
    accrued = flows.accrued(delivery, claim) / 100 / future.conversion_factor
    days, years = np.append(pay_days, delivery), (pay_days - delivery) / DAYS_A_YEAR
    then, _ = basis.factors(days - price_day)
    spread = solve_rate(years, amounts * then[:-1] / then[-1], price / 100 + accrued)
    if spread is None:
        return CashFlowEquivalent(price / 100)
    now, _ = curve.factors(days - today)
    amounts = amounts * np.exp(-spread * years) / now[-1]
    dirty = float((amounts * now[:-1]).sum())
    return CashFlowEquivalent(dirty - accrued, days - today, np.append(amounts, -dirty / now[-1]))
