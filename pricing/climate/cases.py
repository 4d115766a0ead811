"""Turns a case given to the CPIC calculator into a netting set, a model and SA-CCR trades."""

from functools import partial

import numpy as np

from kronevagt.models.capital import CpicCase, Derivative
from kronevagt.pricing.climate.hull_white import HullWhite
from kronevagt.pricing.climate.model import Claims, CpicModel, PiecewiseLinear
from kronevagt.pricing.rates.curves import Floats


def _discount(knots: Floats, logs: Floats, years: Floats) -> Floats:
    """Returns discount factors that are log-linear between the knots, with the last forward rate continuing beyond."""
    beyond = np.maximum(years - knots[-1], 0) * (logs[-1] - logs[-2]) / (knots[-1] - knots[-2])
    return np.asarray(np.exp(np.interp(years, knots, logs) + beyond))


def claims_of(case: CpicCase) -> Claims:
    knots, rates_pct = np.array([(0, 0), *(knot for knot in case.zero_pct if knot[0])], dtype=np.float64).T
    payments: list[tuple[float, float]] = []
    accruals, balances = [], []
    for trade in case.trades:
        ends = trade.pay_years
        if trade.kind == "loan_outstanding":
            balances.append((ends[-1], trade.notional))
            continue
        received = -trade.notional if trade.kind == "payer" else trade.notional
        for start, end in zip([0, *ends], ends, strict=False):
            payments.append((end, received * trade.fixed_rate_pct / 100 * (end - start)))
            if trade.kind != "loan_pv":
                accruals.append((start, end, -received))
                payments.append((end, received))
        if trade.kind == "loan_pv":
            payments.append((ends[-1], received))
    return Claims(
        partial(_discount, knots, -knots * rates_pct / 100),
        np.array(payments).reshape(-1, 2),
        np.array(accruals).reshape(-1, 3),
        np.array(balances).reshape(-1, 2),
    )


def model_of(case: CpicCase) -> CpicModel:
    return CpicModel(
        rates=HullWhite(case.mean_reversion_pct / 100, case.rate_volatility_pct / 100),
        carbon_price=PiecewiseLinear.through(case.carbon_price),
        carbon_volatility=case.carbon_volatility_pct / 100,
        correlation=case.correlation_pct / 100,
        tonnes_per_unit=case.emissions_tonnes / case.balance_sheet,
        balance_sheet_growth=case.balance_sheet_growth_pct / 100,
        balance_sheet_volatility=case.balance_sheet_volatility_pct / 100,
        phase_in=PiecewiseLinear.through(case.phase_in_pct, 0.01),
        emissions_left=PiecewiseLinear.through(case.emissions_left_pct, 0.01),
        tax_hazard=case.tax_hazard_bp / 1e4,
        discount_spread=(case.default_hazard_bp + case.funding_spread_bp) / 1e4,
        alpha=case.alpha,
        discounts_to_today=case.discount_from == "today",
        curve_knots=tuple(years for years, _ in case.zero_pct),
    )


def derivatives_of(case: CpicCase) -> list[Derivative]:
    """Returns the case's swaps for SA-CCR, which does not cover loans."""
    found = []
    for trade in case.trades:
        if trade.kind in ("payer", "receiver"):
            claims = claims_of(case.model_copy(update={"trades": [trade]}))
            found.append(
                Derivative.model_construct(
                    underlying="XXX",
                    side="long" if (trade.kind == "payer") == (trade.notional > 0) else "short",
                    notional=abs(trade.notional),
                    value=claims.value,
                    end_years=trade.pay_years[-1],
                )
            )
    return found
