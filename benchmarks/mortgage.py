"""100 callable bonds on a new curve, beside QuantLib's lognormal tree with as many steps."""

import sys
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import QuantLib as ql
import table

from kronevagt.pricing.mortgage.inputs import ILLUSTRATIVE, MortgageSeries
from kronevagt.pricing.mortgage.valuation import expected_flows
from kronevagt.pricing.rates.bonds import CashFlows
from kronevagt.pricing.rates.curves import Curve

sys.path.append(str(Path(__file__).parents[1] / "tests" / "support"))

import callable_oracle as oracle
from mortgages import TODAY, VOLATILITY, ZERO_PCT, bond

ROUNDS = 7
TERMS = [(3 + number / 25, f"{2026 + number % 10}-10-01") for number in range(100)]
MOST_APART = 0.15  # Per 100. Each tree, with so few steps, is off by about half of this.


def _curve(turn: int) -> Curve:
    """Returns a different curve for each turn, so that no tree is reused from the turn before."""
    return Curve.from_quotes({tenor: rate + turn / 1_000 for tenor, rate in ZERO_PCT.items()})


def _values(series: list[MortgageSeries], curve: Curve) -> list[float]:
    return [100 * flows.values(0, 0)[0] for flows in expected_flows(series, curve, TODAY, VOLATILITY)]


def run() -> None:
    annuities = [MortgageSeries(CashFlows(bond(*terms))) for terms in TERMS]
    rational = replace(ILLUSTRATIVE, rational=True)
    bullets = [
        MortgageSeries(CashFlows(bond(*terms, amortisation="bullet")), prepayment=rational, notice_months=0)
        for terms in TERMS
    ]
    peers = [oracle.callable_bullet(each.flows, TODAY) for each in bullets]
    days = [[due.toordinal() - TODAY for due in each.flows.coupon_dates if due.toordinal() > TODAY] for each in bullets]

    def own_trees(turn: int) -> Callable[[], list[float]]:
        model = oracle.model(_curve(turn), TODAY, VOLATILITY.short_rate)
        return lambda: [oracle.value(peer, model, len(due)) for peer, due in zip(peers, days, strict=True)]

    def one_tree(turn: int) -> Callable[[], list[float]]:
        model = oracle.model(_curve(turn), TODAY, VOLATILITY.short_rate)
        grid = ql.TimeGrid([day / 365 for day in max(days, key=len)])

        def values() -> list[float]:
            engine = ql.TreeCallableFixedRateBondEngine(model, grid)
            for peer in peers:
                peer.setPricingEngine(engine)
            return [peer.NPV() for peer in peers]

        return values

    def ours(series: list[MortgageSeries], offset: int) -> Callable[[int], Callable[[], Any]]:
        return lambda turn: lambda: _values(series, _curve(turn + offset))

    found = np.array(_values(bullets, _curve(-1)))
    apart = max(np.abs(found - peer(-1)()).max() for peer in (own_trees, one_tree))
    if apart > MOST_APART:
        raise SystemExit(f"The answers differ by {apart:.3f} per 100")
    _values(annuities, _curve(-1))
    whole, same, own, shared = table.in_turns(ROUNDS, ours(annuities, 0), ours(bullets, ROUNDS), own_trees, one_tree)
    print(f"Mortgage: the bullets' prices differ by at most {apart:.3f} per 100")
    table.show(
        table.Row(work, seconds, peer, theirs, faster=target)
        for work, seconds in (("100 annuities, the whole model", whole), ("100 bullets, rational calls", same))
        for peer, theirs, target in (("QuantLib, a tree a bond", own, 10), ("QuantLib, one tree for all", shared, 1))
    )
