"""A journalled event that crashed the fold would halt the monitor at every restart, so none may.

For a longer run, set KRONEVAGT_FUZZ to a multiple, such as 50.
"""

import json
import math
import os
import random
from datetime import UTC, date, datetime, timedelta, timezone

import pytest
from harness import Harness, bond, buy
from hypothesis import given, settings
from hypothesis import strategies as st
from scenarios import DAY_COUNTS, Scenario, random_log

from kronevagt.book import market
from kronevagt.streams import intake
from kronevagt.streams.queries import book_report

pytestmark = pytest.mark.filterwarnings("error")

EFFORT = int(os.environ.get("KRONEVAGT_FUZZ", "1"))
FUZZ = settings(derandomize=True, deadline=None, database=None, max_examples=150 * EFFORT)
STATUSES = ("applied", "ignored", "parked", "refused")


def assert_finite(value):
    """On the objects themselves: orjson would write NaN and infinity as null."""
    if isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            assert_finite(item)
    elif isinstance(value, float):
        assert math.isfinite(value)


def send(harness, line):
    for entry in intake.Intake("events", live=False).entries(line, "fuzz"):
        receipt = harness.fold.apply(entry)
        assert receipt["status"] in STATUSES
        assert receipt.get("reason", "").isprintable()
        assert_finite(receipt)


def assert_reportable(harness):
    for book in harness.fold.desks:
        assert_finite(book_report(harness.fold, book))
        harness.report(book)


@FUZZ
@given(st.binary(max_size=200) | st.text('[]{}",:\\ \n0123456789eE.-+tnu', max_size=40).map(str.encode))
def test_arbitrary_bytes_are_refused(body):
    for entry in intake.Intake("events", live=False).entries(body, "fuzz"):
        assert Harness().fold.apply(entry)["status"] == "refused"


ODD_JSON = [
    *(
        "null",
        "true",
        "0",
        "-0.0",
        "-1",
        "1.0",
        "2.5",
        "1e400",
        "1e-400",
        "1e999999999999999999",
        "9" * 400,
        "9" * 5000,
    ),
    *("NaN", "Infinity", '"NaN"', '"sNaN"', '"-inf"', '"1e999999999"', '"1e-999999999"', '"1_0"', '"\u0663"', '"0e99"'),
    *('""', '" "', '"\\ud800"', '"a\\u0000"', '"/"', '"default"', '"unlimited"', '"total"', '"' + "x" * 3000 + '"'),
    *('"0001-01-01T00:00:00+23:59"', '"9999-12-31T23:59:59-23:59"', '"2022-02-30"', '"2022-01-03\\ud80008:00Z"'),
    *('"Europe"', '"../x"', '"__init__/x"', '"zone.tab"', '"Europe/__init__.py"', '"0D"', '"99999Y"', '"bond"', '"fx"'),
    *("[]", "{}", "[[]]", "[null]", '["\\ud800"]', '{"\\ud800": 1}', '{"default": {}}', '{"default": 1, "x": "NaN"}'),
    *('{"id": {"a": 1}}', '[{"id": "\\ud800"}]', '[{"0": 0}]', '{"kind": "\\ud800"}', '{"kind": []}', '{"a":1,"a":2}'),
    *("[0,1,2,3,4,5,6,7,8,9]", "[" * 40 + "]" * 40),
]


def places(value):
    """Every container and key within a JSON value."""
    if isinstance(value, dict | list):
        for key in list(value) if isinstance(value, dict) else range(len(value)):
            yield value, key
            yield from places(value[key])


def mutated(event, chance):
    event = json.loads(json.dumps(event))
    container, key = chance.choice(list(places(event)))
    how = chance.randrange(8)
    if how == 0:
        del container[key]
    elif how == 1 and isinstance(container, dict):
        container[chance.choice(["\ud800", "", "0", "meta", "name", "[key]", "where", "limits"])] = container.pop(key)
    elif how == 2 and isinstance(container, dict):
        container[chance.choice(["name", "ratings", "equity", "outstanding", "tolerance", "meta", "dealer"])] = "@"
    else:
        container[key] = "@"
    return json.dumps(event).replace('"@"', chance.choice(ODD_JSON)).encode()


@pytest.mark.parametrize("seed", range(6 * EFFORT))
def test_an_event_with_one_odd_value_is_taken_or_refused(seed):
    scenario, harness = Scenario(seed), Harness()
    harness.send(*scenario.log(50))
    names = ["settings", "market", "limits", "party", "instrument", "curve", "price", "fx", "trade", "amendment"]
    for _ in range(70):
        for name in (*names, "check", "release"):
            event = getattr(scenario, name)() | {"time": scenario.now.isoformat()}
            send(harness, mutated(event, scenario.random))
    assert_reportable(harness)


class Extremes:
    """Valid events, each of whose fields is as likely as not at an end of its range."""

    CURRENCIES = ("DKK", "EUR", "USD", "XAU")
    AMOUNTS = ("1e-18", "0.004", "1", "1e6", "11000000000000.01", "999999999999999.999999999999999999", "1e15")
    RATES = (-25, -25, -1e-300, 0, 1e-9, 3, 1000, 1000)
    ZONES = ("Europe/Copenhagen", "Pacific/Kiritimati", "Etc/GMT+12", "Pacific/Apia", "America/Sao_Paulo")

    def __init__(self, seed):
        self.random = random.Random(seed)
        self.pick = lambda *values: self.random.choice(values)
        self.now = datetime(self.pick(1900, 1900, 2026, 2200), 1, 1, tzinfo=UTC) + timedelta(self.pick(0, 1, 350))
        self.count = 0

    def day(self):
        day = self.now.date() + timedelta(self.pick(-120_000, -400, -1, 0, 1, 1, 2, 3, 7, 30, 400, 120_000, 120_000))
        return min(max(day, date(1900, 1, 1)), date(2200, 12, 31)).isoformat()

    def book(self):
        return {
            "base_currency": self.pick(*self.CURRENCIES),
            "time_zone": self.pick(*self.ZONES),
            "portfolios": ["p", "p/q"],
            "base_rates": self.pick({}, {"XAU": 1e9}, {"USD": 1e-9}),
            "max_age_days": self.pick(1e-300, 36_500, 36_500, 36_500),
            "max_price_age_days": self.pick(None, None, None, 1e-300, 36_500),
            "halt_on_unbooked": False,
            "forward_volatility_pct": self.pick(0, 1000),
            "reservation_seconds": self.pick(1e-300, 31 * 86_400),
        }

    def market(self):
        return {"max_quote_move_pct": self.pick(1e-300, 1e6)}

    def limits(self):
        limits = []
        for measure in ("market_value", "krone_duration", "gross_currency", "net_currency", "credit_exposure"):
            low, high = sorted(self.pick(-1e18, -1, 0, 1e-30, 0.005, 1e9, 1e18) for _ in range(2))
            limit = {"id": measure, "measure": measure, "per": self.pick(None, "currency", "instrument", "group")}
            limit |= self.pick({"min": low}, {"max": high}, {"min": low, "max": high}, {"max": "unlimited"})
            limits.append(limit | {"warn_pct": self.pick(1e-300, 100), "tolerance": self.pick(0, 1, 1, 1e18)})
        return {"limits": limits}

    def party(self, name=None):
        party = {"id": name or self.pick("A", "B"), "parent": self.pick(None, "A", "B"), "meta": {"\ud800": "\udfff"}}
        return party | {"kind": "bank", "country": "DK"}

    def instrument(self, name=None):
        issue, first, last, maturity = sorted(self.day() for _ in range(4))
        issue = self.pick(issue, min(issue, self.now.date().isoformat()))
        maturity = self.pick(maturity, max(maturity, self.day(), self.day(), self.day()))
        frequency = self.pick(0, 1, 1, 2, 12)
        return {
            "id": name or self.pick("X", "Y", "Z"),
            "kind": "bond",
            "issuer": self.pick("A", "B"),
            "currency": self.pick(*self.CURRENCIES),
            "curve": self.pick(None, None, None, None, "OTHER"),
            "coupon_pct": self.pick(*self.RATES) if frequency else 0,
            "frequency": frequency,
            "day_count": self.pick(*DAY_COUNTS),
            "issue_date": issue,
            "first_coupon": self.pick(None, None, None, first),
            "last_coupon": self.pick(None, None, None, last),
            "maturity": maturity,
            "calendar": self.pick("TARGET", "DK"),
            "settlement_days": self.pick(0, 0, 2, 60),
            "ex_dividend_days": self.pick(0, 60),
            "amortisation": self.pick("bullet", "annuity", "serial") if frequency else "bullet",
        }

    def curve(self, currency=None):
        tenors = self.random.sample(["0D", "0.0001D", "1D", "1Y", "199.9999Y", "200Y"], self.pick(1, 2, 4))
        return {
            "id": None if currency else self.pick(None, None, "OTHER"),
            "currency": currency or self.pick(*self.CURRENCIES),
            "zero_pct": {tenor: self.pick(*self.RATES) for tenor in tenors},
            "compounding": self.pick("annual", "semiannual", "continuous"),
        }

    def price(self):
        return {"instrument": self.pick("X", "Y", "Z"), "clean": self.pick(1e-6, 1e-6, 1, 100, 10_000, 10_000)}

    def fx(self, pair=None):
        pair = pair or self.pick("EURDKK", "DKKEUR", "EURUSD", "XAUUSD", "USDXAU")
        return {"pair": pair, "rate": self.pick(1e-9, 1, 1e9), "per": self.pick(1, 1, 1, 1, 1e6)}

    def terms(self):
        amount, (currency, other) = self.pick(*self.AMOUNTS), self.random.sample(self.CURRENCIES, 2)
        start, end = sorted((self.day(), self.day()))
        bond = {"kind": "bond", "instrument": self.pick("X", "Y", "Z"), "side": self.pick("buy", "sell")}
        bond |= {"nominal": amount, "price": self.pick("1e-18", 100, 10_000), "settlement": self.pick(None, None, end)}
        deposit = {"kind": "deposit", "counterparty": "A", "currency": currency, "amount": amount, "start": start}
        deposit |= {"maturity": end, "rate_pct": self.pick(*self.RATES), "day_count": self.pick(*DAY_COUNTS)}
        fx = {"kind": "fx", "counterparty": "B", "buy_currency": currency, "buy_amount": amount, "settlement": end}
        fx |= {"sell_currency": other, "sell_amount": self.pick(*self.AMOUNTS)}
        cash = {"kind": "cash", "currency": currency, "amount": self.pick(amount, f"-{amount}", 0)}
        common = {"portfolio": self.pick("p", "p/q"), "trade_date": self.pick(None, None, start)}
        return self.pick(bond, bond, bond, deposit, fx, cash) | common | {"opening": self.pick(False, False, True)}

    def trade(self):
        return self.terms() | {"id": f"T{self.count % 11}", "version": self.count, "check": f"C{self.count - 3}"}

    def cancel(self):
        return {"id": f"T{self.count % 11}", "version": self.count}

    def check(self):
        return {
            "id": f"C{self.count - self.pick(0, 0, 0, 1)}",
            "trade": self.terms(),
            "reserve": self.pick(False, True),
        }

    def line(self, kind, *arguments):
        self.count += 1
        zone = timezone(timedelta(minutes=self.pick(0, 0, -1439, 1439)))
        time = self.now - timedelta(self.pick(*[0] * 9, 1, 200))
        time = time.astimezone(zone) if 1900 <= time.astimezone(zone).year <= 2200 else self.now
        return json.dumps({"type": kind, "time": time.isoformat(), **getattr(self, kind)(*arguments)}).encode()

    def log(self, length):
        yield from (self.line(kind) for kind in ("book", "limits", "market"))
        for kind, names in (("party", "AB"), ("instrument", "XYZ"), ("curve", self.CURRENCIES)):
            yield from (self.line(kind, name) for name in names)
        yield from (self.line("fx", pair) for pair in ("EURDKK", "EURUSD", "XAUUSD"))
        kinds = ["book", "market", "limits", "party", "cancel", *["instrument", "curve", "fx"] * 2]
        for _ in range(length):
            step = timedelta(hours=self.pick(13, 24, 100, 800, 9_000, 900_000) if self.random.random() < 0.04 else 0)
            self.now = min(self.now + step + timedelta(seconds=1), datetime(2200, 12, 31, 23, 59, 59, tzinfo=UTC))
            yield self.line(self.pick(*kinds, *["price", "trade", "check"] * 6))


@pytest.mark.parametrize("seed", range(40 * EFFORT))
def test_valid_events_at_the_ends_of_every_range_leave_a_finite_book(seed, monkeypatch):
    monkeypatch.setattr(intake, "utc_now", lambda: datetime(2300, 1, 1, tzinfo=UTC))
    harness = Harness()
    for number, line in enumerate(Extremes(seed).log(105), 1):
        send(harness, line)
        if number % 15 == 0:
            assert_reportable(harness)
    assert harness.fold.counts["events", "trade", "applied"] + harness.fold.counts["events", "trade", "parked"]


@pytest.mark.parametrize("seed", range(10 * EFFORT))
def test_absurd_trades_leave_no_trace_once_cancelled(seed):
    log, chance = random_log(seed, 160), random.Random(seed)
    clean, spoiled, scenario = Harness("2022-01-03T07:00:00Z"), Harness("2022-01-03T07:00:00Z"), Scenario(seed)
    for harness in (clean, spoiled):
        harness.send(*log[:80])
    scenario.now = spoiled.now = spoiled.fold.now
    # Many that are each just small enough to be added exactly are the harder case.
    size, count = chance.choice([(1e15, 5), (1e12, 60), (1e12, 60)])
    terms = scenario.terms()
    for number in range(count):
        terms = terms if size < 1e15 else scenario.terms()
        sizes = {name: size - chance.randrange(10**6) / 8 for name in terms if name.endswith(("nominal", "amount"))}
        spoiled.trade(terms | sizes, f"ABSURD{number}")
    spoiled.now = datetime.fromisoformat("2022-01-03T07:00:00Z")
    clean.send(*log[80:])
    spoiled.send(*log[80:], *({"type": "cancel", "id": f"ABSURD{number}", "version": 2} for number in range(count)))
    for name in ("market_value", "krone_duration", "currencies", "positions", "limits"):
        assert spoiled.report()[name] == clean.report()[name]


def test_a_bond_can_change_its_terms_while_no_more_can_be_parked(monkeypatch):
    monkeypatch.setattr(market, "MAX_PARKED", 1)
    harness = Harness.with_market()
    harness.trade(buy(1e6))
    statuses = [harness.send({"type": "price", "instrument": name, "clean": 99})["status"] for name in "AAB"]
    assert statuses == ["parked", "parked", "refused"]
    assert harness.send(bond(maturity="2027-02-15"))["status"] == "applied"
    assert harness.position("BUND")["clean"] == pytest.approx(98.1)
