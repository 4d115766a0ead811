import math

import numpy as np
import pytest
from harness import bond as bond_event

from kronevagt.models.errors import InvalidEvent
from kronevagt.models.products.instruments import Bond
from kronevagt.pricing.rates.bonds import CashFlows
from kronevagt.pricing.rates.yields import key_figures, solve_rate


@pytest.mark.parametrize("count", [1, 5, 30, 100])
@pytest.mark.parametrize("coupon", [0, 0.1, 5, 50])
@pytest.mark.parametrize("curve_rate", [0, 0.5, 2])
def test_a_rate_is_found_however_far_the_price_is_from_the_curve(count, coupon, curve_rate):
    years = 1 / 365 + np.arange(count)
    amounts = (coupon + 100 * (years == years[-1])) * (1 + curve_rate) ** -years
    for value in (1, 50, 100, 300):
        rate = solve_rate(years, amounts, value)
        assert (amounts * np.exp(-rate * years)).sum() == pytest.approx(value, rel=1e-12)


@pytest.mark.parametrize(("years", "value"), [(1, 0), (1, -1), (0, 99), (1, 100 * math.exp(300))])
def test_no_rate(years, value):
    assert solve_rate(np.array([years]), np.array([100.0]), value) is None


@pytest.mark.parametrize("clean", [1, 50, 500])
def test_an_absurd_yield_a_day_before_maturity_is_left_out(clean):
    bond = Bond(**bond_event())
    figures = key_figures(CashFlows(bond), bond.maturity.toordinal() - 1, clean)
    assert figures == (clean, pytest.approx(2.5 * 364 / 365), None, None)


def test_first_and_last_coupon_must_be_whole_periods_apart():
    with pytest.raises(InvalidEvent, match="last_coupon"):
        CashFlows(Bond(**bond_event(first_coupon="2026-02-15", last_coupon="2034-08-15")))
