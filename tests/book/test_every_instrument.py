"""What holds for a trade of any kind."""

import json
from decimal import Decimal

import pytest
from every_instrument import (
    SUMMED,
    TRADES,
    WholeBook,
    balance,
    bond_future,
    debenture,
    drawing,
    fixed_leg,
    fixing,
    floating_leg,
    future,
    fx_swap,
    gold,
    gold_loan,
    level,
    repo,
    reverse_repo,
    securities_loan,
    share,
    share_price,
    shares,
    ship_loan,
    swap,
)
from harness import MARKET, buy, codes

from kronevagt.models.products.catalogue import TRADE_KINDS

CURVES = [event for event in MARKET if event["type"] == "curve"]
EACH_TRADE = pytest.mark.parametrize("terms", TRADES.values(), ids=TRADES)
LIFE = {
    "2026-03-04": [fixing("2026-03-02", 2.1)],
    "2026-04-20": [level("2026-02", 126.1), drawing("SERIAL", "2026-04-01", 40), fixing("2026-04-13", 2.3)],
    "2026-09-05": [fixing("2026-03-02", 2.2), drawing("SHIP-4", "2027-01-15", 100)],
    "2036-01-02": [],
}


def test_there_is_a_trade_of_every_kind():
    assert {terms["kind"] for terms in TRADES.values()} == set(TRADE_KINDS)


@EACH_TRADE
def test_a_check_foretells_every_row_that_booking_moves(terms):
    book = WholeBook()
    decision = book.check(terms)
    assert decision["decision"] == "accept"
    assert book.figures() == WholeBook().figures()
    book.book(terms)
    # A move within the tolerance of one krone is none.
    booked = {(name, key): value for name in SUMMED for key, value in book.measure(name).items() if abs(value) > 1}
    assert booked
    assert {(row["limit"], row["key"]): row["after"] for row in decision["limits"] if abs(row["after"]) > 1} == booked


@EACH_TRADE
def test_a_limit_refuses_it_and_names_the_size_that_fits(terms):
    book, trade = WholeBook(), TRADE_KINDS[terms["kind"]](**terms)
    row = max(book.check(terms)["limits"], key=lambda row: abs(row["after"]))
    per = "party" if row["limit"] == "credit_exposure" else "currency"
    bound = {"max" if row["after"] > 0 else "min": row["after"] * 0.755}
    book.limits({"id": "tight", "measure": row["limit"], "per": per, **bound})
    decision = book.check(terms)
    assert codes(decision)[0] == "limit_exceeded"
    assert decision["max_amount"] == pytest.approx(float(trade.size) * 0.755, abs=1)
    smaller = trade.scaled(Decimal(str(decision["max_amount"])), trade.size)
    book.book(json.loads(json.dumps(smaller.model_dump(exclude_unset=True), default=_to_ten_decimals)))
    assert book.report()["breaches"] == []


def _to_ten_decimals(value):
    return f"{value:.10f}" if isinstance(value, Decimal) else str(value)


# A fund is worth its last price, whatever the curve does.
@pytest.mark.parametrize("name", [name for name in TRADES if name != "bond fund"])
def test_key_rates_are_what_moving_each_tenor_does(name):
    book, step = WholeBook(TRADES[name]), 0.01
    exposures = book.report()["currencies"]

    def value_on(curve):
        book.wait(seconds=1)
        book.apply(curve)
        return sum(book.measure("market_value").values())

    for curve in CURVES:
        exposure, bumped = exposures.get(curve["currency"], {"key_rates": {}, "krone_duration": 0}), {}
        for tenor, rate in curve["zero_pct"].items():
            down, up = (value_on(curve | {"zero_pct": curve["zero_pct"] | {tenor: rate + by}}) for by in (-step, step))
            bumped[tenor] = (down - up) / (2 * step)
        book.apply(curve)
        # Rounding to hundredths, over the step, is up to four kroner for each payment.
        assert dict.fromkeys(bumped, 0) | exposure["key_rates"] == pytest.approx(bumped, rel=1e-6, abs=25)
        assert sum(exposure["key_rates"].values()) == pytest.approx(exposure["krone_duration"])


@pytest.mark.parametrize("last_day", LIFE)
def test_every_trade_is_cancelled_or_amended_without_a_trace_at_any_age(last_day):
    clean, cancelled, amended = books = WholeBook(), WholeBook(), WholeBook()
    rotated = [*list(TRADES.values())[7:], *list(TRADES.values())[:7]]
    for (name, terms), other in zip(TRADES.items(), rotated, strict=True):
        for book, first in zip(books, (terms, terms, other), strict=True):
            assert book.trade(first, name)["status"] == "applied"
    for book in books:
        for day in (day for day in LIFE if day <= last_day):
            book.go_to(day)
            book.apply(*LIFE[day])
    for name, terms in TRADES.items():
        cancelled.apply({"type": "cancel", "id": name, "version": 2})
        assert amended.trade(terms, name, version=2)["status"] == "applied"
    assert amended.figures() == clean.figures()
    assert cancelled.holdings.positions == {}
    assert not any(cancelled.measure(name) for name in SUMMED)
    assert cancelled.report()["missing_fixings"] == []


def test_once_all_has_matured_only_money_gold_and_shares_are_left():
    book = WholeBook(*TRADES.values())
    book.go_to("2036-01-02")
    left = {position["product"] for position in book.report()["positions"]}
    assert left == {"cash", "notes", "correspondent", "imf", "gold", "equity", "etf", "bond_future"}
    assert book.report()["krone_duration"] == book.position("FUND")["krone_duration"]
    assert not any(book.measure(name) for name in ("nominal", "nominal_owed", "collateral", "settlement_exposure"))


def pledging(instrument):
    return [{"instrument": instrument, "nominal": 1e6}]


BAD_DEALS = [
    (buy(1e6, "ACME"), "instrument: ACME is of the kind equity, not a bond"),
    (buy(1e6, "BILL", settlement="2026-10-14"), "settlement: 2026-10-14 is not before BILL matures"),
    (shares(instrument="BUND"), "BUND is of the kind bond, not an equity or an ETF"),
    (shares(10**15), "price: the trade comes to more than"),
    (future(instrument="BUND"), "BUND is of the kind bond, not a future"),
    (future(1.5), "contracts"),
    (gold(settlement="2026-02-27"), "settlement: 2026-02-27 is before the trade date"),
    (gold_loan(maturity="2026-03-04"), "maturity: 2026-03-04 is not after start"),
    (repo(collateral=[]), "collateral: a repo hands over bonds"),
    (reverse_repo(collateral=pledging("ACME")), "collateral: ACME is of the kind equity, not a bond"),
    (reverse_repo(rate_pct=-25, maturity="2031-03-04"), "rate_pct: at -25 % nothing would be repaid"),
    (reverse_repo(collateral=pledging("PAPER"), start="2026-07-01", maturity="2026-08-03"), "collateral: PAPER was"),
    (securities_loan(fee_pct=-1), "fee_pct"),
    (balance("correspondent", 1e6), "counterparty: is missing"),
    (fx_swap(far_settlement="2026-03-04"), "far_settlement: 2026-03-04 is not after settlement"),
    (swap(pay=floating_leg(rate_pct=2)), "needs exactly one of `rate_pct` and `index`"),
    (swap(pay=floating_leg(amortisation="annuity")), "an annuity needs a fixed rate_pct"),
    (swap(start="2026-03-07", maturity="2026-03-08"), "maturity: falls on the same business day as start"),
    (swap(maturity="2127-03-04"), "at most 100 years"),
    (swap(start="2024-03-04", maturity="2025-03-04", opening=True), "maturity: the swap ended"),
    (ship_loan(action="deliver", opening=True), "opening: it loads what stands"),
    (debenture(settlement="2030-01-15"), "is not before SHIP-4 matures"),
]


def test_a_bad_deal_gets_a_clear_error_and_changes_nothing():
    book = WholeBook(*TRADES.values(), halt_on_unbooked=False)
    book.trade(swap(), "GOOD")
    before = book.figures()
    for terms, words in BAD_DEALS:
        assert (receipt := book.trade(terms))["status"] == "refused", terms
        assert words in receipt["reason"]
        assert book.trade(terms, "GOOD", version=len(book.log))["status"] == "refused"
        book.send({"type": "check", "id": f"C{len(book.log)}", "trade": terms})
        decision = next(body for kind, body in reversed(book.published) if kind in ("answer", "reply"))
        assert (decision["decision"], codes(decision)) == ("reject", ["invalid_check"])
        assert words in decision["reasons"][0]["message"]
    assert book.figures() == before


BAD_MARKET_EVENTS = [
    (drawing("SERIAL", "2026-04-09", 10), "date: 2026-04-09 is no coupon date of SERIAL; the nearest is 2026-04-01"),
    (drawing("SERIAL", "2029-04-01", 10), "drawn_pct: all of SERIAL is repaid on 2029-04-01"),
    (drawing("ACME", "2026-04-01", 10), "ACME is of the kind equity"),
    (fixing("2026-03-05", 2), "date: 2026-03-05 had not come"),
    (fixing("2026-03-02", 2, "CPI"), "index: CPI is fixed as level"),
    (level("2026-01", 100, "EUR3M"), "index: EUR3M is fixed as rate_pct"),
    (share("BUND"), "kind: BUND is a bond, and cannot become a share"),
    (share_price("BUND", 98), "BUND is of the kind bond, so its price is clean"),
    (bond_future(underlying="LINKER"), "underlying: LINKER is of the kind index_linked_bond"),
    (bond_future(delivery="2035-03-10"), "delivery: 2035-03-10 is not before BUND matures"),
]


def test_a_bad_market_event_gets_a_clear_error_and_changes_nothing():
    book = WholeBook(*TRADES.values())
    before = book.figures()
    for event, words in BAD_MARKET_EVENTS:
        assert (receipt := book.send(event))["status"] == "refused", event
        assert words in receipt["reason"]
    assert book.figures() == before


@pytest.mark.parametrize(
    ("terms", "code"),
    [
        (shares(instrument="UNPRICED"), "missing_price"),
        (reverse_repo(custodian="NOBODY"), "unknown_party"),
        (reverse_repo(collateral=pledging("NOTHING")), "unknown_instrument"),
        (swap(pay=fixed_leg(currency="SEK")), "missing_fx"),
        (reverse_repo(currency="XDR"), "missing_curve"),
        (swap(start="2026-02-04", maturity="2031-02-04"), "missing_fixing"),
        (TRADES["facility"] | {"currency": "SEK", "maturity": "2026-01-05"}, "missing_fx"),
    ],
)
def test_what_cannot_be_valued_is_not_accepted(terms, code):
    book = WholeBook()
    book.apply(share("UNPRICED"))
    assert codes(book.check(terms)) == [code]
    assert book.trade(terms)["status"] == ("applied" if code == "missing_fixing" else "parked")
