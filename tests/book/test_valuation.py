"""Values, durations and exposures, against plain formulas on the harness's market. Today is Monday 2026-03-02."""

import math
from datetime import date
from itertools import pairwise, permutations

import pytest
from harness import Harness, bond, buy, cash, deposit, forward, sell

TODAY = date(2026, 3, 2)
EUR = {0.25: 2.0, 2: 2.1, 5: 2.4, 10: 2.8, 30: 3.3}
USD = {0.25: 3.7, 2: 3.5, 10: 4.2}
EURDKK, USDDKK = 7.46, 7.46 / 1.17
CREDIT = {"id": "credit", "measure": "credit_exposure", "per": "party", "max": 1e12}

# The Bund's coupon is due on 15 February, and paid on the Monday where that is a weekend.
BUND_PAY_DAYS = [date(year, 2, {2031: 17, 2032: 16}.get(year, 15)) for year in range(2027, 2036)]
BUND_ACCRUED = 2.5 * 17 / 365  # From 15 February to settlement on 4 March.


def bund(nominal):
    return [(day, nominal * 0.025) for day in BUND_PAY_DAYS] + [(BUND_PAY_DAYS[-1], nominal)]


def zero(curve, years):
    years = min(max(years, min(curve)), max(curve))
    for short, long in pairwise(curve):
        if years <= long:
            return (curve[short] + (curve[long] - curve[short]) * (years - short) / (long - short)) / 100
    return curve[years] / 100


def value(flows, curve=EUR, spread=0.0, today=TODAY):
    timed = [((day - today).days / 365, amount) for day, amount in flows]
    return sum(amount * (1 + zero(curve, years)) ** -years * math.exp(-spread * years) for years, amount in timed)


def duration(flows, curve=EUR, spread=0.0, tenors=None):
    """The loss for one percentage point, by moving the tenors a little up and down."""
    step = 1e-3
    down, up = ({t: rate + move * (t in (tenors or curve)) for t, rate in curve.items()} for move in (-step, step))
    return (value(flows, down, spread) - value(flows, up, spread)) / (2 * step)


def bund_spread(clean=98.1, curve=EUR):
    dirty, low, high = value([(date(2026, 3, 4), clean + BUND_ACCRUED)], curve), -1.0, 1.0
    for _ in range(60):
        middle = (low + high) / 2
        low, high = (middle, high) if value(bund(100), curve, middle) > dirty else (low, middle)
    return low


def kroner(amount):
    """Each holding is rounded to a hundredth of its own currency, about 4 øre; no test sums more than five."""
    return pytest.approx(amount, abs=0.2)


def flat_curve(rate_pct, **fields):
    return {"type": "curve", "currency": "EUR", "zero_pct": {"1Y": rate_pct}, **fields}


def price(clean, instrument="BUND", **fields):
    return {"type": "price", "instrument": instrument, "clean": clean, **fields}


def at(clock, day="2026-03-02"):
    return f"{day}T{clock}:00+01:00"


def go_to(harness, day):
    harness.tick(days=(date.fromisoformat(day) - harness.now.date()).days)
    assert harness.report()["valuation_date"] == day


def balance(harness, currency="EUR"):
    position = harness.position(f"cash {currency}")
    return position["nominal"] if position else 0


def credit(harness, party):
    row = harness.row("credit", party)
    return row["value"] if row else 0


@pytest.fixture
def harness():
    return Harness.with_market(CREDIT)


class TestBuyingABond:
    def test_it_counts_from_trade_date_and_its_payment_is_a_position_apart(self, harness):
        harness.trade(buy(1e6))
        payment = [(date(2026, 3, 4), -1e4 * (98.1 + BUND_ACCRUED))]
        held, owed = harness.report()["positions"]
        assert (held["kind"], held["nominal"], owed["kind"]) == ("bond", 1e6, "cash")
        assert held["market_value"] == kroner(-value(payment) * EURDKK)
        assert owed["market_value"] == kroner(value(payment) * EURDKK)
        assert held["krone_duration"] == kroner(duration(bund(1e6), spread=bund_spread()) * EURDKK)
        assert owed["krone_duration"] == kroner(duration(payment) * EURDKK)
        assert (held["clean"], held["accrued"]) == pytest.approx((98.1, BUND_ACCRUED), abs=1e-9)

    @pytest.mark.parametrize("deal", [buy, sell])
    @pytest.mark.parametrize(
        "terms",
        [
            {},
            {"settlement_days": 0},
            {"maturity": "2035-03-04"},
            {"maturity": "2035-03-03"},
            {"maturity": "2035-03-09", "ex_dividend_days": 7},
            {"maturity": "2026-03-09", "ex_dividend_days": 7},
            {"maturity": "2030-03-09", "ex_dividend_days": 7, "amortisation": "annuity", "frequency": 4},
            {"amortisation": "serial", "day_count": "30/360"},
            {"issue_date": "2026-03-20"},
            {"curve": "SWAP"},
        ],
        ids=str,
    )
    def test_at_the_quote_it_changes_no_currency_exposure(self, harness, deal, terms):
        harness.send(flat_curve(6, id="SWAP"), bond("B", **terms), price(99.9, "B"))
        assert harness.trade(deal(1e9, "B", price=99.9))["status"] == "applied"
        exposure = harness.report()["currencies"]["EUR"]
        assert (exposure["net"], exposure["gross"]) == (kroner(0), kroner(0))

    def test_the_payment_is_cash_from_the_settlement_date(self, harness):
        harness.trade(buy(1e6, price=97))
        go_to(harness, "2026-03-03")
        assert balance(harness) == 0
        go_to(harness, "2026-03-04")
        assert balance(harness) == round(-1e4 * (97 + BUND_ACCRUED), 2)
        assert harness.position("cash EUR")["portfolio"] == "foreign/EUR"
        assert harness.position("cash EUR")["krone_duration"] == 0

    @pytest.mark.parametrize(
        ("settlement", "accrued", "coupon"),
        [("2026-03-04", 2.5 * 356 / 365, 2.5), ("2026-03-05", -2.5 * 8 / 365, 0), ("2026-03-13", 0, 0)],
        ids=["seven business days before", "six", "on the coupon date"],
    )
    def test_who_gets_the_coupon(self, harness, settlement, accrued, coupon):
        harness.send(bond("B", maturity="2030-03-13", ex_dividend_days=7))
        harness.trade(buy(1e6, "B", price=100, settlement=settlement))
        go_to(harness, "2026-03-13")
        assert balance(harness) == round(1e4 * (coupon - 100 - accrued), 2)

    def test_a_buyer_without_the_last_coupon_is_still_repaid(self, harness):
        harness.send(bond("B", maturity="2026-03-09", ex_dividend_days=7))
        harness.trade(buy(1e6, "B", price=100))
        go_to(harness, "2026-03-09")
        assert balance(harness) == round(1e4 * 2.5 * 5 / 365, 2)

    def test_a_seller_without_the_coupon_keeps_it(self, harness):
        harness.send(bond("B", maturity="2030-03-09", ex_dividend_days=7))
        harness.trade(buy(1e6, "B", opening=True))
        harness.trade(sell(1e6, "B"))
        assert harness.position("B")["nominal"] == 0
        assert harness.position("B")["market_value"] == kroner(value([(date(2026, 3, 9), 25_000)]) * EURDKK)
        go_to(harness, "2026-03-09")
        assert harness.position("B") is None

    @pytest.mark.parametrize("settlement", ["2026-02-27", "2035-02-15"])
    def test_it_settles_between_trade_date_and_maturity(self, harness, settlement):
        receipt = harness.trade(buy(1e6, settlement=settlement))
        assert (receipt["status"], receipt["reason"].split(":")[0]) == ("refused", "settlement")


class TestPaymentsBecomeCash:
    def test_a_weekend_coupon_is_paid_on_monday(self, harness):
        harness.send(bond("B", maturity="2030-03-07"))
        harness.trade(buy(1e6, "B", opening=True))
        for day, expected in (("2026-03-07", 0), ("2026-03-08", 0), ("2026-03-09", 25_000)):
            go_to(harness, day)
            assert balance(harness) == expected

    def test_a_maturity_on_good_friday_is_paid_after_easter(self, harness):
        harness.send(bond("B", maturity="2026-04-03"))
        harness.trade(buy(1e6, "B", opening=True))
        go_to(harness, "2026-04-06")
        held = harness.position("B")
        assert held["market_value"] == kroner(1_025_000 * 1.02 ** (-1 / 365) * EURDKK)
        assert (held["clean"], held["yield_pct"]) == (None, None)
        go_to(harness, "2026-04-07")
        assert (harness.position("B"), balance(harness), credit(harness, "DE")) == (None, 1_025_000, 0)

    @pytest.mark.parametrize("step_days", [1, 13, 195])
    def test_skipped_days_lose_nothing(self, harness, step_days):
        harness.send(bond("B", coupon_pct=6, frequency=12, maturity="2026-10-31"))
        harness.trade(buy(1e6, "B", opening=True))
        for _ in range(195 // step_days):
            harness.tick(days=step_days)
        left = [(date(2026, 9, 30), 5_000), (date(2026, 11, 2), 1_005_000)]
        assert balance(harness) == 6 * 5_000  # March to August; February's was paid on the trade date.
        assert harness.position("B")["market_value"] == kroner(value(left, today=date(2026, 9, 13)) * EURDKK)

    def test_a_trade_reported_late_has_its_past_payments(self, harness):
        harness.trade(buy(1e6, price=100, trade_date="2026-01-13"))
        assert balance(harness) == round(25_000 - 1e6 - 25_000 * 334 / 365, 2)

    @pytest.mark.parametrize(
        ("trade_date", "coupon"), [("2026-02-13", 25_000), ("2026-02-15", 25_000), ("2026-02-16", 0)]
    )
    def test_an_opening_holding_pays_nothing_and_gets_every_later_payment(self, harness, trade_date, coupon):
        harness.trade(buy(1e6, opening=True, trade_date=trade_date))  # Sunday's coupon was paid on the 16th.
        assert balance(harness) == coupon
        assert harness.report()["market_value"] == kroner((coupon + value(bund(1e6), spread=bund_spread())) * EURDKK)

    def test_a_deposit_is_a_payment_and_a_repayment_on_unadjusted_dates(self, harness):
        harness.trade(deposit(1e6, maturity="2026-05-02"))  # A Saturday.
        repayment = [(date(2026, 5, 2), 1e6 * (1 + 0.02 * 59 / 360))]
        flows = [(date(2026, 3, 4), -1e6), *repayment]
        assert harness.report()["market_value"] == kroner(value(flows) * EURDKK)
        assert harness.report()["krone_duration"] == kroner(duration(flows) * EURDKK)
        assert credit(harness, "BANK-A") == kroner(value(repayment) * EURDKK)
        go_to(harness, "2026-05-01")
        assert balance(harness) == -1e6
        go_to(harness, "2026-05-02")
        assert (balance(harness), credit(harness, "BANK-A")) == (round(1e6 * 0.02 * 59 / 360, 2), 0)

    def test_an_opening_deposit_is_only_repaid(self, harness):
        harness.trade(deposit(1e6, start="2026-01-05", rate_pct=-0.5, day_count="ACT/365F", opening=True))
        go_to(harness, "2026-05-04")
        assert balance(harness) == round(1e6 * (1 - 0.005 * 119 / 365), 2)


class TestAmortisingBonds:
    def test_nominal_and_price_are_of_what_is_outstanding(self, harness):
        harness.send(bond("B", amortisation="serial", issue_date="2024-04-15", maturity="2029-04-15"), price(99, "B"))
        harness.trade(buy(800, "B", price=99))  # One of five instalments is paid; four of 200 are left.
        paid = 8 * (99 + 2.5 * 323 / 365)
        assert harness.position("B")["nominal"] == 800
        assert harness.position("B")["market_value"] == kroner(value([(date(2026, 3, 4), paid)]) * EURDKK)
        go_to(harness, "2026-04-15")
        assert harness.position("B")["nominal"] == 600
        assert balance(harness) == round(200 + 20 - paid, 2)

    def test_an_annuity_pays_the_same_every_time(self, harness):
        harness.send(bond("B", amortisation="annuity", coupon_pct=6, frequency=12, maturity="2026-06-15"))
        harness.trade(buy(1e6, "B", opening=True))
        payment, left = 1e6 * 0.005 / (1 - 1.005**-4), 1e6
        for count, day in enumerate(["2026-03-16", "2026-04-15", "2026-05-15"], 1):
            go_to(harness, day)
            left = left * 1.005 - payment
            assert (balance(harness), harness.position("B")["nominal"]) == (round(count * payment, 2), round(left, 2))


class TestClosing:
    @staticmethod
    def assert_closed(harness):
        assert harness.position("B") is None
        assert harness.row("credit", "DE") is None

    def test_fractions_leave_no_dust(self, harness):
        harness.send(bond("B"))
        for deal in (buy(0.5, "B"), sell(0.4, "B"), sell("0.1", "B")):
            harness.trade(deal)
        self.assert_closed(harness)

    def test_nor_does_a_sale_after_a_coupon(self, harness):
        harness.send(bond("B", frequency=4))
        harness.trade(buy(123_456_789.12, "B"))
        go_to(harness, "2026-06-01")
        harness.trade(sell(123_456_789.12, "B"))
        self.assert_closed(harness)

    def test_cash_is_exact(self, harness):
        for amount in (0.1, 0.2, -0.3):
            harness.trade(cash(amount))
        assert (harness.report()["positions"], harness.report()["currencies"]) == ([], {})


class TestSpreads:
    def test_a_bond_with_no_price_is_theoretical(self, harness):
        harness.send(bond("B"))
        harness.trade(buy(1e6, "B", price=50))
        assert (harness.position("B")["theoretical"], harness.position("B")["spread_bp"]) == (True, 0)
        assert harness.position("B")["market_value"] == kroner(value(bund(1e6)) * EURDKK)
        harness.send(price(98.1, "B"))
        assert harness.position("B")["theoretical"] is False
        assert harness.position("B")["spread_bp"] == pytest.approx(1e4 * bund_spread(), abs=1e-8)

    def test_later_curves_and_days_keep_the_spread(self, harness):
        harness.trade(buy(1e6, opening=True))
        harness.send(flat_curve(5, time=at("09:00")))
        assert harness.report()["market_value"] == kroner(value(bund(1e6), {1: 5}, bund_spread()) * EURDKK)
        go_to(harness, "2026-06-01")
        expected = value(bund(1e6), {1: 5}, bund_spread(), date(2026, 6, 1))
        assert harness.report()["market_value"] == kroner(expected * EURDKK)

    @pytest.mark.parametrize("curve_time", ["09:00", "10:00"])
    @pytest.mark.parametrize("place", [0, 1, 2])
    def test_the_curve_at_or_before_the_price_is_used_in_any_order_of_arrival(self, harness, curve_time, place):
        harness.trade(buy(1e6, opening=True))
        events = [flat_curve(3, time=at(curve_time)), flat_curve(4, time=at("11:00"))]
        events.insert(place, price(97, time=at("10:00")))
        harness.send(*events)
        expected = value(bund(1e6), {1: 4}, bund_spread(97, {1: 3}))
        assert harness.report()["market_value"] == kroner(expected * EURDKK)

    def test_a_late_price_is_solved_on_its_own_date_in_the_books_time_zone(self, harness):
        harness.trade(buy(1e6, opening=True))
        go_to(harness, "2026-03-05")
        harness.send(price(97, time="2026-03-03T03:00:00+09:00"))  # Still the 2nd in Copenhagen.
        expected = value(bund(1e6), EUR, bund_spread(97), date(2026, 3, 5))
        assert harness.report()["market_value"] == kroner(expected * EURDKK)

    @pytest.mark.parametrize(
        ("compounding", "growth"), [("annual", 1.04), ("semiannual", 1.02**2), ("continuous", math.exp(0.04))]
    )
    def test_a_bond_may_name_its_curve(self, harness, compounding, growth):
        harness.send(flat_curve(4, id="SWAP", compounding=compounding), bond("B", curve="SWAP"))
        harness.trade(buy(1e6, "B", opening=True))
        assert harness.report()["market_value"] == kroner(value(bund(1e6), {1: 100 * (growth - 1)}) * EURDKK)


class TestDuration:
    def test_key_rates_are_the_losses_on_moving_each_tenor_and_sum_to_the_total(self, harness):
        harness.trade(buy(1e6))
        harness.trade(sell(3e5, settlement="2026-04-01", price=100))
        harness.trade(forward(2e6, 2.34e6, settlement="2027-06-01"))
        others = [
            (date(2026, 3, 4), -1e4 * (98.1 + BUND_ACCRUED)),
            (date(2026, 4, 1), 3e3 * (100 + 2.5 * 45 / 365)),
            (date(2027, 6, 1), 2e6),
        ]
        report = harness.report()
        euro, dollar = report["currencies"]["EUR"], report["currencies"]["USD"]
        for tenor, years in zip(["3M", "2Y", "5Y", "10Y", "30Y"], EUR, strict=True):
            loss = duration(bund(7e5), EUR, bund_spread(), [years]) + duration(others, tenors=[years])
            assert euro["key_rates"][tenor] == kroner(loss * EURDKK)
        assert dollar["krone_duration"] == kroner(duration([(date(2027, 6, 1), -2.34e6)], USD) * USDDKK)
        for exposure in (euro, dollar):
            assert round(sum(exposure["key_rates"].values()), 2) == exposure["krone_duration"]
        assert report["krone_duration"] == round(euro["krone_duration"] + dollar["krone_duration"], 2)

    def test_base_rates_convert_duration_and_nothing_else(self):
        harness = Harness.with_market(CREDIT, base_rates={"EUR": 7})
        harness.trade(buy(1e6, opening=True))
        harness.trade(deposit(1e6, currency="USD", rate_pct=0, opening=True))
        harness.send({"type": "fx", "pair": "EURDKK", "rate": 7.5})
        euro, dollar = (harness.report()["currencies"][currency] for currency in ("EUR", "USD"))
        assert euro["krone_duration"] == kroner(duration(bund(1e6), spread=bund_spread()) * 7)
        assert euro["net"] == credit(harness, "DE") == kroner(value(bund(1e6), spread=bund_spread()) * 7.5)
        assert dollar["krone_duration"] == kroner(duration([(date(2026, 5, 4), 1e6)], USD) * 7.5 / 1.17)


class TestExchangeRates:
    @pytest.mark.parametrize(
        ("quotes", "rate"),
        [
            ([("JPYDKK", 0.04, 1)], 0.04),
            ([("JPYDKK", 4.1, 100)], 0.041),
            ([("DKKJPY", 25, 1)], 0.04),
            ([("DKKJPY", 2_000, 100)], 0.05),
            ([("JPYDKK", 0.041, 1), ("DKKJPY", 25, 1)], 0.04),
            ([("DKKJPY", 25, 1), ("JPYDKK", 0.041, 1)], 0.041),
            ([("EURJPY", 180, 1)], 7.46 / 180),
            ([("USDJPY", 150, 1), ("USDDKK", 6.4, 1)], 6.4 / 150),
            ([("EURJPY", 180, 1), ("USDJPY", 150, 1), ("USDDKK", 6.4, 1)], 7.46 / 180),
            ([("JPYDKK", 0.04, 1), ("EURJPY", 180, 1)], 0.04),
            ([("USDJPY", 150, 1)], USDDKK / 150),
        ],
        ids=str,
    )
    def test_direct_or_inverse_then_through_the_euro_then_the_dollar(self, harness, quotes, rate):
        harness.trade(cash(1e6, "JPY"))
        harness.send(*({"type": "fx", "pair": pair, "rate": quoted, "per": per} for pair, quoted, per in quotes))
        assert harness.report()["market_value"] == round(1e6 * rate, 2)


class TestForwards:
    @pytest.mark.parametrize(
        ("trade_date", "settlement", "is_forward"),
        [
            ("2026-03-02", "2026-03-04", False),
            ("2026-03-02", "2026-03-05", True),
            ("2026-02-27", "2026-03-03", False),
            ("2026-02-26", "2026-03-03", True),
        ],
    )
    def test_gross_leaves_out_a_forward_until_it_settles(self, harness, trade_date, settlement, is_forward):
        harness.trade(forward(1e6, 1.2e6, trade_date=trade_date, settlement=settlement))
        due = date.fromisoformat(settlement)
        net = {"EUR": value([(due, 1e6)]) * EURDKK, "USD": value([(due, -1.2e6)], USD) * USDDKK}
        for currency, exposure in harness.report()["currencies"].items():
            assert exposure["net"] == kroner(net.pop(currency))
            assert exposure["gross"] == (0 if is_forward else exposure["net"])
        assert not net
        assert (credit(harness, "BANK-B") > 0) == is_forward
        go_to(harness, settlement)
        dollar = harness.report()["currencies"]["USD"]
        assert dollar["gross"] == dollar["net"] == kroner(-1.2e6 * USDDKK)
        assert (balance(harness), balance(harness, "USD"), credit(harness, "BANK-B")) == (1e6, -1.2e6, 0)

    @pytest.mark.parametrize("volatility_pct", [0, 10, 25])
    def test_credit_is_each_positive_value_plus_an_add_on(self, volatility_pct):
        harness = Harness.with_market(CREDIT, forward_volatility_pct=volatility_pct)
        sold_amounts, due = (1.1e6, 1.1e6, 1.3e6), date(2026, 5, 4)
        for sold in sold_amounts:
            harness.trade(forward(1e6, sold))

        def expected(today=TODAY, euro=EUR, dollar_rate=USDDKK):
            bought = value([(due, 1e6)], euro, today=today) * EURDKK
            gains = [bought - value([(due, sold)], USD, today=today) * dollar_rate for sold in sold_amounts]
            add_on = 1e6 * EURDKK * 2.326 * volatility_pct / 100 * math.sqrt((due - today).days / 365)
            return kroner(sum(max(gain, 0) + add_on for gain in gains))

        assert credit(harness, "BANK-B") == expected()
        harness.send(flat_curve(5))
        assert credit(harness, "BANK-B") == expected(euro={1: 5})
        harness.send({"type": "fx", "pair": "EURUSD", "rate": 1.35})
        assert credit(harness, "BANK-B") == expected(euro={1: 5}, dollar_rate=7.46 / 1.35)
        go_to(harness, "2026-04-20")
        assert credit(harness, "BANK-B") == expected(date(2026, 4, 20), {1: 5}, 7.46 / 1.35)


class TestIssuerCredit:
    @pytest.mark.parametrize(("settlement", "counted"), [("2026-03-03", 6e5), ("2026-03-04", 6e5), ("2026-03-05", 1e6)])
    def test_a_sale_that_settles_late_frees_credit_only_then(self, harness, settlement, counted):
        harness.trade(buy(1e6, opening=True))
        harness.trade(sell(4e5, settlement=settlement, counterparty="BANK-A"))
        assert (harness.position("BUND")["nominal"], credit(harness, "BANK-A")) == (6e5, 0)
        for day, nominal in ((2, counted), (4, counted), (5, 6e5)):
            go_to(harness, f"2026-03-0{day}")
            assert credit(harness, "DE") == kroner(
                value(bund(nominal), EUR, bund_spread(), date(2026, 3, day)) * EURDKK
            )

    def test_a_purchase_that_settles_late_uses_credit_at_once(self, harness):
        harness.trade(buy(1e6, settlement="2026-04-01"))
        assert credit(harness, "DE") == kroner(value(bund(1e6), spread=bund_spread()) * EURDKK)


class TestChangedTerms:
    def test_a_corrected_coupon_changes_past_payments_and_the_spread(self):
        harness = Harness.with_market()
        harness.send(bond("B", coupon_pct=5), price(98.1, "B"))
        harness.trade(buy(1e6, "B", opening=True, trade_date="2026-01-05"))
        assert balance(harness) == 50_000
        harness.send(bond("B"))
        assert balance(harness) == 25_000
        assert harness.position("B")["market_value"] == kroner(value(bund(1e6), spread=bund_spread()) * EURDKK)

    @pytest.mark.parametrize("order", list(permutations(range(3))), ids=str)
    def test_a_bond_moves_to_another_curve_and_issuer_with_its_price(self, harness, order):
        harness.trade(buy(1e6, opening=True))
        events = [
            bond(curve="SWAP", issuer="KFW"),
            flat_curve(4, id="SWAP"),
            {"type": "party", "id": "KFW", "kind": "agency", "country": "DE"},
        ]
        harness.send(*(events[place] for place in order))
        assert harness.position("BUND")["spread_bp"] == pytest.approx(1e4 * bund_spread(curve={1: 4}), abs=1e-8)
        assert credit(harness, "KFW") == kroner(value(bund(1e6), {1: 4}, bund_spread(curve={1: 4})) * EURDKK)
        assert (credit(harness, "DE"), harness.report()["parked"]) == (0, [])
