"""Each part of Appendix D against the published boxes, against its own equation, and with one cause at a time."""

from datetime import date

import callable_book
import numpy as np
import pytest
from daily_books import SECTOR_BOND, curve, history
from every_instrument import TRADES, WholeBook, fx, price, share_price
from harness import Harness, bond, buy, cash, deposit
from scipy.optimize import brentq

from kronevagt.models.products.catalogue import INSTRUMENT_KINDS
from kronevagt.pricing.rates.bonds import CashFlows
from kronevagt.pricing.returns.index import ReturnIndex
from kronevagt.pricing.returns.parts import PARTS, Parts

EUR, COVERED = np.array([2.0, 2.1, 2.4, 2.8, 3.3]), np.array([2.3, 2.5, 3.0, 3.5, 4.1])


def test_box_13_2_from_its_bonds_returns():
    oat = Parts(0.0104, 0, 0.0004, 0.0019, parallel=-2.1575, shape=1.0189, specific=-0.0806)
    bank = Parts(2.2 / 365)

    def held(in_bond):
        index = ReturnIndex()
        closing = in_bond * 100.70629 / 101.93623 + (100 - in_bond) * (1 + 0.022 / 365)
        index.add(100, closing, 0, np.array([oat, bank]) * [[in_bond / 100], [1 - in_bond / 100]])
        part = Parts._make(index.linked[-1] * 100)
        direct = (part.coupon_general, part.coupon_specific, part.maturity, part.coupon + part.maturity)
        return np.array([*direct, part.parallel, part.shape, part.specific, part.market, index.total * 100])

    printed = {  # The benchmark's, the portfolio's, and the performance. The first is lost for two of the rows.
        "coupon": (0.0082, 0.0078, -0.0004),
        "premium": (None, 0.0001, -0.0000),
        "maturity reduction": (None, 0.0008, -0.0002),
        "direct return": (0.0093, 0.0087, -0.0007),
        "parallel shift": (-1.0788, -0.8630, 0.2158),
        "shape": (0.5094, 0.4075, -0.1019),
        "spread": (-0.0403, -0.0322, 0.0081),
        "market development": (-0.6096, -0.4877, 0.1219),
        "total": (-0.6003, -0.4790, 0.1213),
    }
    benchmark, portfolio = held(50), held(40)
    for (name, row), *found in zip(printed.items(), benchmark, portfolio, portfolio - benchmark, strict=True):
        # The bond's returns are printed to four decimals too, so each side may be half a unit out.
        assert all(figure is None or abs(own - figure) < 1e-4 for own, figure in zip(found, row, strict=True)), name
    assert round(portfolio[-1] - benchmark[-1], 4) == 0.1213


def test_box_c_1_a_year_takes_1_59_off_a_10_per_cent_bond_on_an_8_per_cent_curve():
    book = Harness("2024-12-31T12:00:00+01:00")
    book.send({"type": "party", "id": "DE", "kind": "sovereign", "country": "DK"}, curve("DKK", [8] * 5))
    book.send(bond(currency="DKK", coupon_pct=10, issue_date="2023-12-31", maturity="2027-12-31"))
    book.trade(buy(100, opening=True))
    book.tick(days=365)
    past = history(book)
    days = list(past.days())
    year = Parts._make(sum(day.gains.parts.sum(axis=0) for day in days))
    (left,) = (held.value for held in days[-1].close.held if held.position.role == "bond")
    assert [round(each, 2) for each in (past.opening.value, left, year.maturity)] == [105.15, 103.57, -1.59]
    assert (year.coupon_general, year.market) == pytest.approx((10, 0), abs=1e-9)


def sector_book(*trades, **settings):
    book = WholeBook(**settings)
    book.apply(curve("COVERED", COVERED, "EUR"), SECTOR_BOND, price("COVERED", 102))
    book.book(*trades)
    book.tick(days=1)
    return book


def test_every_part_of_a_bond_with_both_spreads_is_what_its_equation_gives():
    book = sector_book(buy(100, "COVERED", opening=True), base_currency="EUR")
    new_general, new_sector = EUR + [0.1, 0.15, 0.05, -0.02, 0], COVERED + [0.1, 0.3, 0.2, 0.1, 0]  # noqa: RUF005
    book.apply(curve("EUR", new_general), curve("COVERED", new_sector, "EUR"), price("COVERED", 101.1))
    past = history(book)
    spread = past.holdings.spread("COVERED")
    (day,) = past.days()
    then, now = date(2026, 3, 2).toordinal(), date(2026, 3, 3).toordinal()

    def clean(rates_pct, today, spread=0.0, coupon_pct=4.0):
        flows = CashFlows(INSTRUMENT_KINDS["bond"](**SECTOR_BOND).model_copy(update={"coupon_pct": coupon_pct}))
        days, amounts = flows.payments(claim := flows.unpaid_claim(today))
        years = (days - today) / 365
        discounts = (1 + np.interp(years, [0.25, 2, 5, 10, 30], rates_pct) / 100) ** -years * np.exp(-spread * years)
        return 100 * amounts @ discounts - flows.accrued(today, claim)

    before, after = clean(COVERED, then, spread), clean(new_sector, now, past.holdings.spread("COVERED"))
    general_k, sector_k = (
        brentq(lambda k, r=r: clean(r, then, 0, k) - before, 0, 9, xtol=1e-13) for r in (EUR, COVERED)
    )
    a_day = 1 / 4 / 90  # Of a year, in the quarter from 16 December.
    on_general, on_sector = (clean(rates, now) - clean(rates, then) for rates in (EUR, COVERED))
    sector_reduction, own_reduction = on_sector - on_general, clean(COVERED, now, spread) - before - on_sector
    parallel = clean(EUR + (0.15 + 0.05 - 0.02) / 3, now)
    expected = Parts(
        *(general_k * a_day, (sector_k - general_k) * a_day, (4 - sector_k) * a_day),  # Equations 7 to 10.
        *(on_general, sector_reduction, own_reduction),  # 11 and 12.
        *(parallel - clean(EUR, then) - on_general, clean(new_general, now) - parallel),  # 14.
        clean(new_sector, now) - clean(new_general, now) - (clean(COVERED, then) - clean(EUR, then)) - sector_reduction,
        after - clean(new_sector, now) - (before - clean(COVERED, then)) - own_reduction,
    )
    assert day.gains.total() == pytest.approx(expected, abs=1e-11)
    assert min(map(abs, expected[:10])) > 1e-5
    # As printed, equation 13 takes the sector curve's maturity reduction off once more.
    assert abs(clean(COVERED, now) - clean(COVERED, then)) > 1e-3


UNPRICED, IN_SECTOR = buy(1e6, "SERIAL", opening=True), buy(1e6, "COVERED", opening=True)
TWISTED = curve("EUR", EUR + np.array([0.3, 0.2, 0, -0.2, 0]))
ON_THE_CURVE = {"coupon_general", "maturity_general"}


@pytest.mark.parametrize(
    ("held", "events", "moved"),
    [
        (UNPRICED, [], ON_THE_CURVE),
        (UNPRICED, [curve("EUR", EUR + 0.1)], {*ON_THE_CURVE, "parallel"}),
        (UNPRICED, [TWISTED], {*ON_THE_CURVE, "shape"}),
        (UNPRICED, [price("SERIAL", 99)], {*ON_THE_CURVE, "specific"}),
        (UNPRICED, [fx("EURDKK", 7.47)], {*ON_THE_CURVE, "currency"}),
        (IN_SECTOR, [], set(PARTS[:6])),
        (deposit(1e6, start="2026-03-02"), [curve("EUR", EUR + 0.1)], {*ON_THE_CURVE, "parallel"}),
        (TRADES["swap"], [TWISTED], {"maturity_general", "shape"}),
        (TRADES["equity"] | {"opening": True}, [share_price("ACME", 181)], {"specific"}),
        (cash(1e6), [{"type": "trade", "id": "T", **buy(1e6, price=98)}], {"timing"}),
        (cash(1e6), [{"type": "trade", "id": "T", **cash(500, income=True)}], {"income"}),
        (cash(1e6), [{"type": "trade", "id": "T", **cash(500)}, {"type": "trade", "id": "U", **IN_SECTOR}], set()),
    ],
)
def test_a_cause_moves_its_own_part_and_no_other(held, events, moved):
    book = sector_book(held)
    book.apply(*events)
    (day,) = history(book).days()
    assert {part for part, gain in day.gains.total()._asdict().items() if abs(gain) > 1e-6} == moved


def test_a_future_moves_with_the_curve_and_its_gain_is_put_down_to_that():
    book = sector_book(TRADES["future"])
    book.apply(curve("EUR", EUR + 0.01))
    (day,) = history(book).days()
    gains = day.gains.total()
    assert gains.parallel == pytest.approx(-sum(held.duration for held in day.opening.held) / 100, rel=2e-3)
    assert abs(gains.specific) < 1e-4 * abs(gains.parallel) and gains.shape == pytest.approx(0, abs=1e-6)


def test_a_coupon_accrues_evenly_through_ex_dividend_days_and_a_weekend_that_delays_it():
    book = WholeBook(base_currency="EUR")
    book.apply(
        bond("GILT", coupon_pct=3.62, frequency=2, ex_dividend_days=7, issue_date="2025-03-14", maturity="2029-03-14")
    )
    book.book(buy(1e6, "GILT", opening=True))
    book.go_to("2026-03-06")
    book.book(buy(1e6, "GILT"))  # It settles ex-dividend.
    book.go_to("2026-03-18")
    coupons = [day.gains.total().coupon for day in history(book).days()]
    assert coupons == pytest.approx([18_100 / 181] * 4 + [2 * 18_100 / 181] * 8 + [2 * 18_100 / 184] * 4)


def test_a_callable_bonds_convexity_is_in_its_curve_parts_and_volatility_is_its_own():
    book, shown = callable_book.CallableBook("5"), []
    for quote in (callable_book.curve(-40), callable_book.volatility(18)):
        book.later(quote, seconds=86_400)
        shown.append(book.report()["market_value"])
    fall, unrest = history(book).days()
    assert [day.close.market_value for day in (fall, unrest)] == shown
    for day in (fall, unrest):
        assert day.gains.total().total == pytest.approx(day.close.value - day.opening.value, abs=1e-3)
    gains, by_duration = fall.gains.total(), 0.4 * fall.opening.held[0].duration
    assert gains.coupon == pytest.approx(50e6 / 4 / 92, rel=0.03)
    convexity = gains.parallel - by_duration
    assert -0.1 * by_duration < convexity < 0 and abs(gains.specific) < -convexity / 10
    assert (
        unrest.gains.total().specific == pytest.approx(unrest.gains.total().market)
        and unrest.gains.total().specific < -1e6
    )
