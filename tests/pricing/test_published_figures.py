"""Figures that their publishers have printed. Each is met to the last digit given."""

from datetime import date

import pytest
from harness import bond as bond_event

from kronevagt.models.products.instruments import Bond
from kronevagt.pricing.basics.calendars import is_business_day, released_calendar
from kronevagt.pricing.basics.daycounts import days_30_360, year_fraction
from kronevagt.pricing.rates.bonds import CashFlows, standard_settlement
from kronevagt.pricing.rates.curves import Curve
from kronevagt.pricing.rates.yields import clean_price, key_figures

GILT = {"frequency": 2, "calendar": "GB", "settlement_days": 1, "ex_dividend_days": 7}
TREASURY = {"frequency": 2, "calendar": "US", "settlement_days": 1}

day = date.fromisoformat


def resolve(coupon_pct, issue_date, maturity, **terms):
    return CashFlows(Bond(**bond_event(coupon_pct=coupon_pct, issue_date=issue_date, maturity=maturity, **terms)))


def figures(flows, settles, clean=100.0):
    return key_figures(flows, day(settles).toordinal(), clean)


def assert_yield_gives(flows, settles, yield_pct, dirty):
    """The yield lies between those of the two prices that round to `dirty`, which has six decimals."""
    clean = dirty - figures(flows, settles).accrued
    assert (
        figures(flows, settles, clean + 5e-7).yield_pct <= yield_pct <= figures(flows, settles, clean - 5e-7).yield_pct
    )


@pytest.mark.parametrize(
    ("settles", "dirty", "accrued"),
    [("1999-05-26", 145.047301, 3.736264), ("1999-05-27", 141.070132, -0.241758), ("1999-06-07", 141.257676, 0)],
    ids=["last day with the coupon", "first day without it", "coupon date"],
)
def test_uk_dmo_8_per_cent_2015(settles, dirty, accrued):
    flows = resolve(8, "1995-06-07", "2015-12-07", **GILT)
    assert round(figures(flows, settles).accrued, 6) == accrued
    assert_yield_gives(flows, settles, 4.445, dirty)


def test_uk_dmo_accrued_on_a_month_end_gilt():
    flows = resolve(4.375, "2024-01-31", "2054-07-31", **GILT)
    assert round(figures(flows, "2025-03-05").accrued, 12) == 0.398825966851


@pytest.mark.parametrize(
    ("coupon_pct", "issue_date", "first_coupon", "maturity", "settles", "accrued"),
    [
        (9.5, "1985-11-15", None, "1995-11-15", "1985-11-29", 0.367403),
        (10.5, "1983-05-16", "1983-11-15", "1991-05-15", "1983-08-15", 2.596467),
        (9.75, "1988-10-15", "1989-06-15", "1994-12-15", "1988-11-15", 0.825820),
    ],
    ids=["regular", "short first coupon", "long first coupon"],
)
def test_us_treasury_31_cfr_356_appendix_b(coupon_pct, issue_date, first_coupon, maturity, settles, accrued):
    flows = resolve(coupon_pct, issue_date, maturity, first_coupon=first_coupon, **TREASURY)
    assert round(figures(flows, settles).accrued, 6) == accrued


def test_swedish_markets_worked_example():
    flows = resolve(6.75, "1997-05-05", "2014-05-05", day_count="30E/360", calendar="SE")
    assert round(figures(flows, "2009-09-22").accrued, 6) == 2.568750
    assert_yield_gives(flows, "2009-09-22", 2.732, 119.765109)


@pytest.mark.parametrize(
    ("coupon_pct", "maturity", "settles", "clean", "yield_pct"),
    [
        (0.25, "2022-11-15", "2020-12-04", 101.69, -0.61),
        (0, "2031-11-15", "2021-02-19", 101.21, -0.11),
        (2.25, "2033-11-15", "2024-08-23", 100.51, 2.19),
    ],
)
def test_danmarks_nationalbank_auctions(coupon_pct, maturity, settles, clean, yield_pct):
    flows = resolve(coupon_pct, "2019-11-15", maturity, calendar="DK")
    assert round(figures(flows, settles, clean).yield_pct, 2) == yield_pct


@pytest.mark.parametrize(("maturity", "price"), [("2027-03-04", 103.57), ("2028-03-03", 105.15)], ids=["2", "3"])
def test_danmarks_nationalbank_financial_management_box_c1(maturity, price):
    # Three years of 365 days with no weekend on a coupon date: 2025-03-04 to 2028-03-03.
    terms = {"day_count": "ACT/365F", "settlement_days": 0, "first_coupon": "2026-03-04"}
    flows = resolve(10, "2025-03-04", maturity, **terms)
    today = day("2025-03-04").toordinal()
    assert round(clean_price(flows, Curve.from_quotes({"1Y": 8}), today, 0.0), 2) == price


@pytest.mark.parametrize(
    ("start", "end", "regular_date", "isda", "icma"),
    [
        ("2003-11-01", "2004-05-01", "2004-05-01", 0.497724380567, 0.5),
        ("2002-08-15", "2003-07-15", "2003-07-15", 0.915068493151, 0.915760869565),
        ("2000-01-30", "2000-06-30", "2000-01-30", 0.415300546448, 0.417582417582),
    ],
    ids=["regular", "long first period", "short last period"],
)
def test_isda_actual_actual(start, end, regular_date, isda, icma):
    assert round(year_fraction("ACT/ACT ISDA", day(start), day(end)), 12) == isda
    assert round(year_fraction("ACT/ACT ICMA", day(start), day(end), day(regular_date), 6), 12) == icma


def test_isda_odd_periods_as_coupons():
    long_first = resolve(10, "2002-08-15", "2004-01-15", frequency=2, first_coupon="2003-07-15")
    assert round(long_first.period_years[0], 12) == 0.915760869565
    for terms in ({"first_coupon": "2000-01-30"}, {"last_coupon": "2000-01-30"}):
        short_last = resolve(10, "1999-07-30", "2000-06-30", frequency=2, **terms)
        assert [round(years, 12) for years in short_last.period_years] == [0.5, 0.417582417582]


@pytest.mark.parametrize(
    ("start", "end", "bond_basis", "european"),
    [
        ("2007-02-28", "2007-08-31", 183, 182),
        ("2007-08-31", "2008-02-29", 179, 179),
        ("2008-02-28", "2008-03-31", 33, 32),
    ],
)
def test_isda_30_360(start, end, bond_basis, european):
    assert days_30_360(day(start), day(end), european=False) == bond_basis
    assert days_30_360(day(start), day(end), european=True) == european


def test_great_prayer_day_was_last_a_danish_holiday_in_2023():
    danish = Bond(**bond_event(calendar="DK", issue_date="2020-02-15"))
    assert (
        standard_settlement(danish, day("2024-04-24").toordinal(), released_calendar(danish.calendar))
        == day("2024-04-26").toordinal()
    )
    assert (
        standard_settlement(danish, day("2023-05-03").toordinal(), released_calendar(danish.calendar))
        == day("2023-05-08").toordinal()
    )


@pytest.mark.parametrize("closed", ["2025-05-30", "2025-06-05", "2025-12-24", "2025-12-31", "2019-05-31", "2019-12-31"])
def test_danish_bank_closing_days(closed):
    assert day(closed).weekday() < 5
    assert not is_business_day(released_calendar("DK"), day(closed).toordinal())
