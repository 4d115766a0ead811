"""The clock, trade versions, parking, and quotes that are old or in doubt."""

from itertools import permutations

import pytest
from harness import MARKET, Harness, bond, buy, cash, deposit, forward


def at(clock, day="2026-03-02"):
    return f"{day}T{clock}:00+01:00"


def price(clean, clock, instrument="BUND"):
    return {"type": "price", "instrument": instrument, "clean": clean, "time": at(clock)}


def fx(rate, clock, pair="EURDKK"):
    return {"type": "fx", "pair": pair, "rate": rate, "time": at(clock)}


def curve(rate_pct, clock, currency="EUR"):
    return {"type": "curve", "currency": currency, "zero_pct": {"1Y": rate_pct}, "time": at(clock)}


def party(id, country, **fields):
    return {"type": "party", "id": id, "kind": "bank", "country": country, **fields}


def trade(terms, version=1, **fields):
    return {"type": "trade", "id": "T", "version": version, **terms, **fields}


def cancel(version):
    return {"type": "cancel", "id": "T", "version": version}


def early(value):
    """Sixteen years earlier, so that a bond's whole life has passed."""
    is_date = isinstance(value, str) and len(value) == 10 and value[:4].isdigit()
    return f"{int(value[:4]) - 16}{value[4:]}" if is_date else value


def waits(harness):
    return [(event["type"], event["waits_for"]) for event in harness.report()["parked"]]


def unbooked(harness):
    return [held["id"] for held in harness.report()["unbooked"]]


def worth(harness, book="main"):
    return harness.report(book)["market_value"]


@pytest.fixture
def harness():
    return Harness.with_market()


class TestClock:
    @pytest.mark.parametrize(
        ("time_zone", "day"),
        [("Europe/Copenhagen", "2026-03-03"), ("UTC", "2026-03-02"), ("America/New_York", "2026-03-02")],
    )
    def test_the_valuation_date_is_in_the_books_time_zone(self, time_zone, day):
        harness = Harness.with_market(time_zone=time_zone)
        harness.send(fx(7.46, "00:00") | {"time": "2026-03-02T23:00:00Z"})
        assert harness.report()["valuation_date"] == day

    def test_it_never_goes_back(self, harness):
        harness.tick(days=3)
        harness.trade(cash(1), time=at("09:00"))
        assert harness.report()["valuation_date"] == "2026-03-05"

    def test_an_event_from_the_future_cannot_mature_the_book(self, harness):
        assert harness.trade(cash(1), time=at("09:00", "2199-01-01"))["status"] == "refused"
        assert harness.report()["valuation_date"] == "2026-03-02"

    def test_a_new_day_is_evaluated_before_its_first_event_and_has_its_time(self, harness):
        harness.trade(deposit(100, currency="DKK"))
        harness.limits({"id": "bank", "measure": "market_value", "where": {"kind": "deposit"}, "min": 50})
        harness.trade(
            deposit(100, currency="DKK", start="2026-05-06", maturity="2026-06-01"), time=at("10:17", "2026-05-06")
        )
        (breach,) = harness.report()["breaches"]
        assert breach["cause"] == "passive"
        assert breach["opened"] == breach["closed"] == "2026-05-06T11:17:00+02:00"


class TestVersions:
    @pytest.mark.parametrize("order", list(permutations([1, 2, 3])), ids=str)
    @pytest.mark.parametrize(("cancelled", "expected"), [(None, 300), (2, 300), (3, 0)])
    def test_the_highest_stands_in_any_order(self, harness, order, cancelled, expected):
        harness.send(*(cancel(n) if n == cancelled else trade(cash(100 * n), n) for n in order))
        assert (worth(harness), unbooked(harness)) == (expected, [])

    @pytest.mark.parametrize(
        "terms",
        [
            buy(1e6),
            buy(1e6, "SERIAL"),
            deposit(1e6),
            forward(1e6, 1.1e6),
            buy(1e6, side="sell", settlement="2027-06-01"),
        ],
        ids=["bond", "serial bond", "deposit", "forward", "late sale"],
    )
    @pytest.mark.parametrize("days", [0, 30, 400, 4_000])
    def test_a_cancellation_takes_back_every_payment(self, terms, days):
        harness = Harness("2010-03-01T08:00:00+01:00")
        terms = {name: early(value) for name, value in terms.items()}
        serial = bond("SERIAL", amortisation="serial", frequency=4)
        harness.send(*({name: early(value) for name, value in event.items()} for event in [*MARKET, serial]))
        assert harness.send(trade(terms))["status"] == "applied"
        harness.tick(days=days // 2)
        harness.tick(days=days // 2)
        harness.send(cancel(2))
        assert (harness.report()["positions"], harness.report()["currencies"]) == ([], {})

    @pytest.mark.parametrize(
        "same",
        [
            {"time": at("12:00", "2026-03-03")},
            {"meta": {"attempt": 2}},
            {"nominal": "1000000.00"},
            {"book": "main", "opening": False, "trade_date": "2026-03-02", "settlement": "2026-03-04"},
        ],
        ids=str,
    )
    def test_the_same_version_again_is_harmless(self, harness, same):
        harness.send(trade(buy(1e6)))
        assert harness.send(trade(buy(1e6)) | same)["status"] == "ignored"
        assert harness.position("BUND")["nominal"] == 1e6

    @pytest.mark.parametrize(
        ("field", "other"),
        [("nominal", 2e6), ("side", "sell"), ("portfolio", "domestic"), ("settlement", "2026-03-05"), ("dealer", "AB")],
    )
    def test_with_other_content_it_is_refused_by_field(self, harness, field, other):
        harness.send(trade(buy(1e6)))
        receipt = harness.send(trade(buy(1e6)) | {field: other})
        assert receipt["status"] == "refused"
        assert f"{field} is" in receipt["reason"]
        (clash,) = unbooked(harness)
        assert (harness.position("BUND")["nominal"], clash[:7]) == (1e6, "T clash")

    def test_a_cancellation_needs_a_version_of_its_own(self, harness):
        assert harness.send(trade(cash(100)), cancel(1))["status"] == "refused"
        assert worth(harness) == 100

    @pytest.mark.parametrize("step", [1, -1], ids=["in order", "reversed"])
    def test_the_trade_date_is_that_of_the_earliest_version(self, harness, step):
        versions = [trade(buy(1e6), 1, time=at("09:00")), trade(buy(2e6, price=100), 2, time=at("09:00", "2026-03-04"))]
        harness.send(*versions[::step])
        assert harness.position("cash EUR")["nominal"] == round(-2e6 * (1 + 0.025 * 17 / 365), 2)

    def test_each_book_has_its_own_ids(self, harness):
        harness.send(trade(cash(100)), trade(cash(7), book="pension"))
        assert (worth(harness), worth(harness, "pension")) == (100, 7)

    def test_a_trade_is_booked_whatever_limit_it_breaks(self, harness):
        harness.limits({"id": "size", "measure": "market_value", "max": 10})
        harness.trade(cash(100))
        assert (worth(harness), harness.row("size")["status"]) == (100, "breach")


class TestParking:
    SWEDISH = (
        party("SE", "SE"),
        bond("SGB", issuer="SE", currency="SEK", calendar="SE"),
        curve(2, "08:00", "SEK"),
        fx(0.7, "08:00", "SEKDKK"),
        price(101, "08:00", "SGB"),
        trade(buy(1e6, "SGB", opening=True)),
    )

    def test_a_trade_says_what_it_waits_for(self, harness):
        issuer, instrument, rates, rate, _, deal = self.SWEDISH
        harness.send(issuer)
        for event, need in ((deal, "instrument"), (instrument, "fx"), (rate, "curve")):
            harness.send(event)
            assert (waits(harness), unbooked(harness), worth(harness)) == ([("trade", need)], ["T"], 0)
        harness.send(rates)
        assert (waits(harness), unbooked(harness), harness.position("SGB")["nominal"]) == ([], [], 1e6)

    def test_the_order_of_arrival_does_not_matter(self):
        expected = 1e4 * (101 + 2.5 * 17 / 365) * 1.02 ** (-2 / 365) * 0.7
        for events in list(permutations(self.SWEDISH))[::3]:
            harness = Harness()
            harness.send(*events)
            assert (worth(harness), waits(harness)) == (pytest.approx(expected, abs=0.01), []), events

    def test_a_parked_trade_keeps_its_trade_date(self, harness):
        assert harness.send(trade(buy(1e6, price=100, counterparty="NEW")))["status"] == "parked"
        assert waits(harness) == [("trade", "party")]
        harness.wait(days=5)
        harness.send(party("NEW", "FR"))
        assert harness.position("cash EUR")["nominal"] == round(-1e6 * (1 + 0.025 * 17 / 365), 2)

    @pytest.mark.parametrize(
        "first",
        [buy(1e6, "UNKNOWN"), buy(-1), buy(1e6, settlement="2040-01-02")],
        ids=["parked", "malformed", "impossible"],
    )
    @pytest.mark.parametrize(
        ("remedy", "expected"), [(trade(cash(100), 2), 100), (cancel(2), 0)], ids=["corrected", "cancelled"]
    )
    def test_a_trade_is_unbooked_until_corrected_or_cancelled(self, harness, first, remedy, expected):
        harness.send(trade(first))
        assert unbooked(harness) == ["T"]
        harness.send(remedy, bond("UNKNOWN"))
        assert (unbooked(harness), waits(harness), worth(harness)) == ([], [], expected)

    def test_a_parked_amendment_leaves_the_earlier_version_in_the_book(self, harness):
        harness.send(trade(cash(100)), trade(cash(100, "SEK"), 2))
        assert (worth(harness), unbooked(harness)) == (100, ["T"])
        harness.send(fx(0.7, "08:00", "SEKDKK"))
        assert (worth(harness), unbooked(harness)) == (70, [])


class TestQuotes:
    @pytest.fixture
    def harness(self, harness):
        harness.trade(buy(1e6, opening=True))
        return harness

    @pytest.mark.parametrize(
        "old", [price(90, "07:59"), fx(7, "07:59"), fx(0.14, "07:59", "DKKEUR"), curve(9, "07:59")], ids=str
    )
    def test_an_older_quote_is_ignored_and_counted(self, harness, old):
        before = harness.report()["positions"]
        assert harness.send(old)["status"] == "ignored"
        assert harness.report()["positions"] == before
        assert harness.fold.counts["events", old["type"], "ignored"] == 1

    @pytest.mark.parametrize(
        ("quotes", "mark", "is_parked"),
        [
            ([1.2], 1.2, False),
            ([0.8], 0.8, False),
            ([1.201], 1, True),
            ([0.799], 1, True),
            ([0.5, 0.51], 0.51, False),
            ([10, 1.01], 1.01, False),
            ([10, 0.1], 1, True),
            ([10, 0.1, 0.11], 0.11, False),
        ],
        ids=str,
    )
    def test_a_jump_waits_for_the_next_quote(self, harness, quotes, mark, is_parked):
        for minute, factor in enumerate(quotes):
            harness.send(price(98.1 * factor, f"09:0{minute}"), fx(7.46 * factor, f"09:0{minute}"))
        held = harness.position("BUND")
        euros = 1e4 * (98.1 * mark + 2.5 * 17 / 365) * 1.02 ** (-2 / 365)
        assert held["clean"] == pytest.approx(98.1 * mark, abs=1e-9)
        assert held["market_value"] == pytest.approx(euros * 7.46 * mark, abs=0.06)
        assert waits(harness) == ([("price", "confirmation"), ("fx", "confirmation")] if is_parked else [])

    def test_a_quote_sent_twice_does_not_confirm_itself(self, harness):
        assert harness.send(price(9.81, "09:00"), price(9.81, "09:00"))["status"] == "parked"

    def test_an_inverse_quote_confirms(self, harness):
        assert harness.send(fx(10, "09:00"), fx(0.1, "09:01", "DKKEUR"))["status"] == "applied"

    def test_a_price_that_follows_its_curve_is_no_jump(self, harness):
        assert harness.send(curve(9, "09:00"), price(61, "09:01"))["status"] == "applied"

    def test_without_screening_a_first_quote_is_always_taken(self, harness):
        assert harness.send(bond("B"), price(5, "09:00", "B"))["status"] == "applied"

    def test_the_size_of_a_jump_is_a_setting(self, harness):
        assert harness.send({"type": "market", "max_quote_move_pct": 1}, price(97, "09:00"))["status"] == "parked"


class TestChangedReferenceData:
    def test_exposure_follows_a_partys_country_and_parent(self, harness):
        harness.limits(
            *({"id": per, "measure": "credit_exposure", "per": per, "max": 1e9} for per in ("country", "group"))
        )
        harness.send(curve(0, "08:00", "DKK"))
        harness.trade(deposit(100, currency="DKK", rate_pct=0))

        def rows():
            return {row["key"]: row["value"] for row in harness.report()["limits"]}

        assert rows() == {"FR": 100, "BANK-A": 100}
        harness.send(party("BANK-A", "BE", parent="HOLDING"))
        assert rows() == {"BE": 100, "HOLDING": 100}
        harness.send(party("HOLDING", "NL", parent="TOP"))
        assert rows() == {"BE": 100, "TOP": 100}

    def test_another_base_currency(self, harness):
        harness.trade(cash(746))
        harness.trade(cash(117, "USD"))
        harness.send({"type": "book", "base_currency": "EUR"})
        assert worth(harness) == 200

    def test_a_base_currency_with_no_rate_parks_the_trades(self, harness):
        harness.send(trade(cash(100, "EUR")), {"type": "book", "base_currency": "NOK"})
        assert (worth(harness), unbooked(harness)) == (0, ["T"])
        harness.send(fx(11.5, "08:00", "EURNOK"))
        assert (worth(harness), unbooked(harness)) == (1_150, [])

    def test_another_time_zone_can_take_a_payment_back(self, harness):
        harness.trade(deposit(100, currency="DKK"), time=at("12:00"))
        harness.send(fx(7.46, "00:00") | {"time": at("01:00", "2026-03-04")})
        assert harness.position("cash DKK")["nominal"] == -100
        harness.send({"type": "book", "time_zone": "America/New_York"})
        assert (harness.report()["valuation_date"], harness.position("cash DKK")) == ("2026-03-03", None)

    def test_terms_that_make_a_trade_impossible_unbook_it_until_put_right(self, harness):
        harness.send(trade(buy(1e6)), bond(maturity="2026-02-15"))
        assert (harness.report()["positions"], unbooked(harness)) == ([], ["T"])
        harness.send(bond())
        assert (harness.position("BUND")["nominal"], unbooked(harness)) == (1e6, [])
