import pytest
from harness import MARKET, Harness, bond, buy, cash, codes, deposit, forward, sell

SIZE = {"id": "size", "measure": "market_value", "max": 100}
BAND = SIZE | {"min": -100}
CREDIT = {"id": "credit", "measure": "credit_exposure", "per": "party", "max": 1e9}
EUR_CURVE, _, _, EURDKK, _, PRICE = MARKET[5:]


def book(held, *limits):
    harness = Harness.with_market(*limits)
    harness.trade(cash(held))
    return harness


@pytest.mark.parametrize(
    ("limit", "held", "amount", "decision", "max_amount"),
    [
        (SIZE, 40, 10, "accept", 60),
        (SIZE, 40, 60, "accept", 60),
        (SIZE, 40, 60.01, "reject", 60),
        (SIZE, 40, -1e6, "accept", None),
        (SIZE, 150, 5, "reject", 0),
        (SIZE, 150, -5, "accept", None),
        (BAND, 150, -250, "accept", 250),
        (BAND, 150, -251, "reject", 250),
        (BAND, -150, -5, "reject", 0),
        (BAND, -150, 5, "accept", 250),
        (SIZE | {"max": 0}, 0, 1, "reject", 0),
        (SIZE, 100, 0.99, "accept", 0.99),
        (SIZE, 100, 1, "reject", 0),
        (SIZE | {"tolerance": 0}, 100, 0.01, "reject", 0),
        (SIZE | {"tolerance": 50}, 100, 50, "reject", 0),
        (SIZE | {"warn_pct": 90}, 40, 49, "accept", 60),
        (SIZE | {"warn_pct": 90}, 40, 50, "warn", 60),
        (SIZE | {"warn_pct": 90}, 99, -2, "accept", None),
        (SIZE | {"warn_pct": 90}, 150, -55, "accept", None),
        (BAND | {"warn_pct": 90}, 95, -190, "warn", 195),
        (BAND | {"warn_pct": 90}, -99, 2, "accept", 199),
    ],
)
def test_decision_and_max_amount(limit, held, amount, decision, max_amount):
    answer = book(held, limit).check(cash(amount))
    assert (answer["decision"], answer["max_amount"]) == (decision, max_amount)
    assert codes(answer) == {"accept": [], "warn": ["limit_warning"], "reject": ["limit_exceeded"]}[decision]


def test_a_decision_lists_the_rows_it_moves_and_changes_nothing():
    harness = book(40, SIZE, SIZE | {"id": "wide", "max": 120, "warn_pct": 50}, SIZE | {"id": "deaf", "tolerance": 71})
    before = harness.report()["limits"]
    answer = harness.check(cash(70))
    rows = [(row["limit"], row["before"], row["after"], row["status"], row["blocks"]) for row in answer["limits"]]
    assert rows == [("size", 40, 110, "breach", True), ("wide", 40, 110, "warning", False)]
    message = "size for total would be DKK 110.00, above its maximum of 100.00"
    assert answer["reasons"] == [{"code": "limit_exceeded", "message": message}]
    assert answer["journal"]["sequence"] == len(harness.entries)
    assert harness.report()["limits"] == before


def test_a_reduced_breach_is_shown_and_does_not_block():
    (row,) = book(150, SIZE).check(cash(-5))["limits"]
    assert (row["status"], row["blocks"]) == ("breach", False)


def test_a_move_lost_in_an_absurd_total_is_still_rejected():
    harness = Harness.with_market(SIZE)
    for _ in range(20):
        harness.trade(cash(1e15, "EUR"))
    assert "above its maximum" in harness.check(cash(1))["reasons"][0]["message"]


def test_buying_at_the_quoted_price_needs_no_currency_room():
    harness = Harness.with_market({"id": "fx", "measure": "net_currency", "per": "currency", "min": 0, "max": 0})
    answer = harness.check(buy(1e9))
    assert (answer["decision"], answer["limits"], answer["max_amount"]) == ("accept", [], None)


def test_the_legs_of_an_fx_deal_scale_together():
    harness = Harness.with_market({"id": "usd", "measure": "net_currency", "where": {"currency": "USD"}, "min": -1e6})
    answer = harness.check(forward(1e6, 1.2e6))
    assert answer["max_amount"] == pytest.approx(1e6 * 1e6 / -answer["limits"][0]["after"], abs=0.05)


def test_a_late_settling_sale_frees_no_credit():
    harness = Harness.with_market(CREDIT)
    harness.trade(buy(1e6))
    assert harness.check(sell(1e6))["limits"][0]["after"] == 0
    assert harness.check(sell(1e6, settlement="2026-04-01"))["limits"] == []


def assert_fails_closed(answer, *expected):
    assert codes(answer) == list(expected)
    assert (answer["decision"], answer["max_amount"], answer["reserved"]) == ("reject", 0, False)


@pytest.mark.parametrize(
    ("terms", "code", "said"),
    [
        (buy(1, "BUNT"), "unknown_instrument", "No instrument BUNT; have BUND"),
        (deposit(1, counterparty="BANK-Z"), "unknown_party", "No party BANK-Z"),
        (buy(1, counterparty="BANK-Z"), "unknown_party", "No party BANK-Z"),
        (cash(1, portfolio="foreign"), "unknown_portfolio", "No portfolio foreign; have domestic"),
        (cash(1, portfolio="domestic/x"), "unknown_portfolio", "No portfolio domestic/x"),
        (deposit(1, currency="SEK"), "missing_curve", "No SEK curve; have DKK, EUR, USD"),
        (cash(1, "NOK"), "missing_fx", "No rate for NOK in DKK"),
        (buy(-1), "invalid_check", "trade.nominal: should be greater than 0"),
        (buy(1, settlement="2040-01-02"), "invalid_check", "not before BUND matures"),
    ],
)
def test_a_trade_that_cannot_be_judged_is_rejected(terms, code, said):
    harness = Harness.with_market(CREDIT)
    harness.send({"type": "fx", "pair": "EURSEK", "rate": 11})
    answer = harness.check(terms, reserve=True)
    assert_fails_closed(answer, code)
    assert said in answer["reasons"][0]["message"]


def test_a_book_with_no_limits_passes_nothing():
    harness = Harness.with_market()
    assert_fails_closed(harness.check(cash(1)), "no_limits")
    harness.limits(SIZE)
    assert_fails_closed(harness.check(cash(1), book="mian"), "no_limits")
    harness.limits()
    assert_fails_closed(harness.check(cash(1)), "no_limits")


def test_undeclared_portfolios_are_those_of_the_booked_trades():
    harness = Harness.with_market(SIZE, portfolios=None)
    assert_fails_closed(harness.check(cash(1)), "unknown_portfolio")
    harness.trade(cash(1), "T")
    assert harness.check(cash(1))["decision"] == "accept"
    harness.send({"type": "cancel", "id": "T", "version": 2})
    assert_fails_closed(harness.check(cash(1)), "unknown_portfolio")


@pytest.mark.parametrize(
    ("trade", "remedy"),
    [
        (buy(1, "NEW"), bond("NEW")),
        (buy(1, "NEW"), {"type": "cancel", "id": "T", "version": 2}),
        (buy("one"), {"type": "trade", "id": "T", **buy(1)}),
        (buy("one"), {"type": "cancel", "id": "T", "version": 1}),
        (buy(1, settlement="2026-01-02"), {"type": "trade", "id": "T", **buy(1)}),
    ],
)
def test_an_unbooked_trade_halts_checks_until_it_is_put_right(trade, remedy):
    harness = Harness.with_market(CREDIT)
    harness.trade(trade, "T")
    assert_fails_closed(harness.check(cash(1)), "unbooked_trade")
    harness.send(remedy)
    assert harness.check(cash(1))["decision"] == "accept"


def test_an_unbooked_trade_halts_only_its_own_book_and_only_if_that_is_set():
    for harness, name in ((Harness.with_market(CREDIT), "other"), (book(0, CREDIT), "main")):
        harness.send({"type": "book", "book": name, "halt_on_unbooked": name == "other"})
        harness.trade(buy(1, "NEW"), book=name)
        assert harness.report(name)["unbooked"]
        assert "unbooked_trade" not in codes(harness.check(cash(1)))


def test_data_may_be_exactly_as_old_as_allowed():
    harness = Harness.with_market(CREDIT, max_age_days=2)
    harness.wait(days=2)
    assert harness.check(buy(1e6))["decision"] == "accept"
    harness.wait(seconds=1)
    assert_fails_closed(harness.check(buy(1e6)), "stale_curve", "stale_fx")
    harness.send(EUR_CURVE)
    assert_fails_closed(harness.check(buy(1e6)), "stale_fx")
    harness.send(EURDKK)
    assert harness.check(buy(1e6))["decision"] == "accept"


def test_stale_data_matter_only_in_a_row_that_the_trade_moves():
    harness = Harness.with_market(CREDIT)
    harness.trade(deposit(1e6, currency="USD"))
    harness.wait(days=6)
    harness.send(EUR_CURVE, EURDKK)
    assert harness.check(deposit(1e6, counterparty="BANK-B"))["decision"] == "accept"
    answer = harness.check(deposit(1e6))
    assert_fails_closed(answer, "stale_curve", "stale_fx")
    said = [reason["message"].partition(" is ")[0] for reason in answer["reasons"]]
    assert said == ["The USD curve", "The EURUSD rate"]


def test_a_fixed_base_rate_does_not_go_stale():
    harness = Harness.with_market({"id": "kd", "measure": "krone_duration", "max": 1e9}, base_rates={"EUR": 7.46})
    harness.wait(days=6)
    harness.send(EUR_CURVE)
    assert harness.check(buy(1e6))["decision"] == "accept"


def test_prices_are_needed_only_where_the_book_says_so():
    lax, strict = Harness.with_market(CREDIT), Harness.with_market(CREDIT, max_price_age_days=1)
    for harness in (lax, strict):
        harness.send(bond("NEW"))
    assert lax.check(buy(1e6, "NEW"))["decision"] == "accept"
    assert_fails_closed(strict.check(buy(1e6, "NEW")), "missing_price")
    strict.trade(buy(1e6))
    assert strict.check(buy(1e6))["decision"] == "accept"
    strict.wait(days=2)
    strict.send(PRICE | {"instrument": "NEW"})
    assert_fails_closed(strict.check(buy(1e6, "NEW")), "stale_price")  # BUND feeds the same row.
    strict.send(PRICE)
    assert strict.check(buy(1e6, "NEW"))["decision"] == "accept"


def test_a_bond_too_near_maturity_to_be_priced_halts_nothing():
    harness = Harness.with_market(CREDIT, max_price_age_days=0.5)
    harness.send(bond("LAST", maturity="2026-03-05"), PRICE | {"instrument": "LAST", "clean": 100})
    harness.trade(buy(1e6, "LAST"))
    harness.wait(days=1)
    assert harness.send(PRICE, PRICE | {"instrument": "LAST", "clean": 100})["status"] == "ignored"
    assert harness.check(buy(1e6))["decision"] == "accept"


def test_a_last_price_that_is_late_only_in_the_books_time_zone_still_marks_the_bond():
    harness = Harness.with_market()
    harness.send(bond("LAST", maturity="2026-03-05"))
    harness.trade(buy(1e6, "LAST"))
    harness.send(PRICE | {"instrument": "LAST", "clean": 99.9, "time": "2026-03-02T23:30:00Z"})
    assert not harness.position("LAST")["theoretical"]


@pytest.mark.parametrize("amount", [10, 500])
def test_a_repeat_gets_the_first_answer_whatever_has_happened_since(amount):
    harness = book(40, SIZE)
    first = harness.check(cash(amount), "C")
    harness.trade(cash(60 - amount * 2))
    harness.fold.output_store.flush()
    harness.wait(days=1)
    again = harness.check(cash(f"{amount}.00", trade_date="2026-03-02"), "C", meta={"attempt": 2})
    assert again == first | {"id": again["id"], "source": f"test:{len(harness.log)}", "repeat": True}
    assert not first["repeat"]


@pytest.mark.parametrize(("terms", "reserve", "said"), [(cash(11), False, "amount"), (cash(10), True, "reserve")])
def test_an_id_used_for_other_content_is_rejected_and_the_first_answer_stays(terms, reserve, said):
    harness = book(40, SIZE)
    first = harness.check(cash(10), "C")
    answer = harness.check(terms, "C", reserve=reserve)
    assert_fails_closed(answer, "check_id_reused")
    assert said in answer["reasons"][0]["message"]
    assert harness.report()["decisions"] == [first]
    assert harness.check(cash(10), "C")["decision"] == "accept"


def test_a_malformed_check_does_not_use_up_its_id():
    harness = book(40, SIZE)
    assert_fails_closed(harness.check(cash("ten"), "C"), "invalid_check")
    assert harness.check(cash(10), "C")["decision"] == "accept"


def test_a_settlement_limit_that_covers_a_purchase_needs_its_counterparty():
    line = {"id": "settling", "measure": "settlement_exposure", "per": "party", "max": 1e9}
    harness = Harness.with_market(line | {"where": {"party_kind": "bank"}})
    assert codes(harness.check(buy(1e6))) == ["unknown_party"]
    assert harness.check(buy(1e6, counterparty="BANK-A"))["decision"] == "accept"
    for leaving_bonds_out in ({"where": {"kind": "fx"}}, {"unless": {"kind": "bond"}}):
        harness.limits(line | leaving_bonds_out)
        assert harness.check(buy(1e6))["decision"] == "accept"


def test_a_refusal_for_eligibility_says_what_is_required():
    require = [{"min_rating": "AA-", "government_backed": True}, {"country": ["DK", "SE"]}]
    harness = Harness.with_market({"id": "eligible", "measure": "credit_exposure", "require": require})
    (reason,) = harness.check(buy(1e6))["reasons"]
    assert reason["message"].endswith("requires: min_rating AA-, government_backed true; or country DK or SE")


@pytest.mark.parametrize(
    ("first", "second", "named"),
    [
        (buy(1), buy(2, settlement="2026-03-10"), "nominal"),
        (deposit(1), deposit(2, start="2026-03-05"), "amount"),
        (deposit(1), deposit(2, dealer="desk-1"), "dealer"),
    ],
)
def test_a_reused_id_names_the_difference_that_stored_answers_name(first, second, named):
    harness = Harness.with_market({"id": "all", "measure": "market_value", "max": 1e9})
    harness.check(first, "C")
    assert f"other content: {named} is" in harness.check(second, "C")["reasons"][0]["message"]
