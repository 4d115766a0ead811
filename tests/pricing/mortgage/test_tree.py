import math

import numpy as np
import pytest
from mortgages import CURVE, TODAY, series

from kronevagt.pricing.mortgage.inputs import Volatility
from kronevagt.pricing.mortgage.lattice import Timetable, TreeMarket, fit_lattice
from kronevagt.pricing.mortgage.tree import fit_to_yield_volatilities, yield_volatility
from kronevagt.pricing.rates.curves import Curve

NEGATIVE = Curve.from_quotes({"3M": -0.75, "2Y": -0.8, "10Y": -0.3, "30Y": 0.2})


def lattice_of(curve, volatility, today=TODAY, steps_a_period=1):
    bond = series(5)
    first = bond.flows.unpaid_claim(today) // 2
    timetable = Timetable(4, bond.notice_days[first:], tuple(bond.flows.pay_days[first:]))
    return fit_lattice(
        timetable, TreeMarket(curve, today, volatility, np.zeros((1, len(curve.rates))), np.ones(1)), steps_a_period
    )


def rolled_back(tree, step, values):
    for earlier in reversed(range(step)):
        values = tree.expected(earlier, values) * tree.discounts[earlier]
    return values.item()


def test_the_textbook_tree():
    tree = fit_to_yield_volatilities([0.10, 0.11, 0.12], [0.19, 0.18])
    nodes = [(100 * tree.rates(step)[:, 0]).round(2).tolist() for step in range(3)]
    assert nodes == [[10.0], [9.79, 14.32], [9.76, 13.77, 19.42]]
    assert [yield_volatility(tree, steps) for steps in (2, 3)] == pytest.approx([0.19, 0.18], abs=1e-10)


def test_yield_volatilities_that_no_tree_has_are_refused():
    with pytest.raises(ValueError, match=r"No tree gives yield 3 a volatility of 1\.00%"):
        fit_to_yield_volatilities([0.10, 0.11, 0.12], [0.19, 0.01])
    with pytest.raises(ValueError, match="3 yields need 2 volatilities"):
        fit_to_yield_volatilities([0.10, 0.11, 0.12], [0.19])


@pytest.mark.parametrize(
    ("curve", "volatility", "steps_a_period"),
    [
        (CURVE, Volatility(0.15), 1),
        (CURVE, Volatility(0.15), 2),
        (CURVE, Volatility(0), 1),
        (CURVE, Volatility(1.0), 1),
        (NEGATIVE, Volatility(0.2, 0.03), 1),
        (NEGATIVE, Volatility(0.2), 1),
    ],
)
def test_rolling_back_reprices_the_zeros(curve, volatility, steps_a_period):
    lattice = lattice_of(curve, volatility, steps_a_period=steps_a_period)
    tree = lattice.tree
    for step in (*range(1, len(tree.discounts), 9), len(tree.discounts)):
        zero = curve.factors(tree.step_years[:step].sum() * 365)[0]
        assert rolled_back(tree, step, np.ones_like(tree.prices[step])) == pytest.approx(zero, abs=1e-10)
    for date in range(0, len(lattice.steps), 9):
        zero = curve.factors(lattice.years[date] * 365)[0]
        assert rolled_back(tree, lattice.steps[date], lattice.to_payment[date]) == pytest.approx(zero, abs=1e-10)


@pytest.mark.parametrize("days_on", [0, 22, 23, 60])
@pytest.mark.parametrize(("curve", "shift"), [(CURVE, 0.0), (NEGATIVE, 0.03)])
def test_the_shifted_rate_has_the_volatility_whatever_the_first_steps_length(curve, shift, days_on):
    tree, odds = lattice_of(curve, Volatility(0.2, shift), TODAY + days_on).tree, np.ones((1, 1))
    for step in range(1, 41):
        odds = tree.forward(step - 1, odds / 2)
        logs = np.log(tree.rates(step) + shift)
        deviation = math.sqrt((odds * logs**2).sum() - (odds * logs).sum() ** 2)
        assert deviation == pytest.approx(0.2 * math.sqrt(tree.step_years[:step].sum()), rel=0.01)
    assert -shift < tree.rates(40).min() < (0 if shift else 0.01)
