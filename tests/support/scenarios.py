"""Seeded random logs that use every kind of event, and everything that can go wrong with one."""

import json
import os
import random
from datetime import datetime, timedelta

EFFORT = int(os.environ.get("KRONEVAGT_FUZZ", "1"))  # Times as many seeds, for a longer run.
START = datetime.fromisoformat("2022-01-03T08:00:00+01:00")
LAST_DAY = datetime.fromisoformat("2025-06-30T00:00:00+00:00")  # From here on only seconds pass.

PORTFOLIOS = ["foreign/EUR", "foreign/USD", "foreign/overlay", "domestic"]
PARTIES = ["DE", "US", "KFW", "BANK-A", "BANK-B", "BANK-C"]
COUNTRIES = ["DE", "US", "FR", "SE"]
BONDS = [f"B{number}" for number in range(8)]
CURVES = {"DKK": "DKK", "EUR": "EUR", "USD": "USD", "GBP": "GBP", "EUR-AGENCY": "EUR"}
IN_KRONER = {"DKK": 1.0, "EUR": 7.45, "USD": 6.6, "GBP": 8.8}
PAIRS = ["EURDKK", "EURUSD", "GBPUSD"]
DAY_COUNTS = ["ACT/ACT ICMA", "ACT/ACT ISDA", "ACT/360", "ACT/365F", "30/360", "30E/360"]
TRADE_KINDS = ["bond", "deposit", "fx", "cash"]

LIMITS = [
    {"id": "size", "measure": "market_value", "max": 2e9, "min": -2e9},
    {"id": "sleeves", "measure": "market_value", "per": "portfolio", "max": 4e8},
    {"id": "issues", "measure": "market_value", "per": "instrument", "max": 2e8, "min": -1e8},
    {"id": "duration", "measure": "krone_duration", "where": {"portfolio": "foreign"}, "max": 2e7, "min": -1e7},
    {"id": "by-kind", "measure": "krone_duration", "per": "kind", "max": 3e7},
    {"id": "gross", "measure": "gross_currency", "per": "currency", "max": 5e8, "min": -5e8},
    {"id": "net", "measure": "net_currency", "where": {"currency": ["USD", "GBP"]}, "max": 3e8, "min": -3e8},
    {"id": "countries", "measure": "credit_exposure", "where": {"kind": "bond"}, "per": "country", "max": 3e8},
    {"id": "groups", "measure": "credit_exposure", "per": "group", "max": 4e8},
    {"id": "banks", "measure": "credit_exposure", "where": {"party_kind": "bank"}, "per": "party", "max": 2e8},
]


class Scenario:
    """Each method makes one event, without its time, or a trade's terms."""

    def __init__(self, seed, books=("main",)):
        self.random = random.Random(seed)
        self.books = books
        self.now = START
        self.texts = {}  # The highest sent, by book and id.
        self.checks = []
        self.prices = dict.fromkeys(BONDS, 100.0)
        self.lines = []

    def _chance(self, share):
        return self.random.random() < share

    def _day(self, earliest, latest):
        return (self.now + timedelta(days=self.random.randint(earliest, latest))).date().isoformat()

    def _amount(self):
        return round(10 ** self.random.uniform(4, 7.5), self.random.choice([-4, 0, 2]))

    def settings(self, book=None):
        choice = self.random.choice
        return {
            "type": "book",
            "book": book or choice(self.books),
            "base_currency": choice(["DKK", "DKK", "DKK", "EUR"]),
            "time_zone": choice(["Europe/Copenhagen", "Europe/Copenhagen", "America/New_York", "Asia/Tokyo"]),
            "portfolios": choice([PORTFOLIOS, PORTFOLIOS, None]),
            "base_rates": choice([{}, {"USD": 6.5}]),
            "max_age_days": choice([20, 400, 400]),
            "max_price_age_days": choice([None, None, None, 30]),
            "halt_on_unbooked": self._chance(0.15),
            "forward_volatility_pct": choice([0, 10, 15]),
            "reservation_seconds": choice([300, 86_400, 10 * 86_400]),
        }

    def market(self):
        return {"type": "market", "max_quote_move_pct": self.random.choice([10, 20, 50])}

    def limits(self, book=None):
        limits = []
        for limit in self.random.sample(LIMITS, self.random.randint(5, len(LIMITS))):
            scale = self.random.choice([0.2, 1, 1, 4])
            limit = {name: value * scale if name in ("min", "max") else value for name, value in limit.items()}
            if limit.get("per") == "country":
                limit["max"] = {"DE": limit["max"] * 2, "SE": 0, "FR": "unlimited", "default": limit["max"]}
            limits.append({**limit, "warn_pct": self.random.choice([None, 50, 90])})
        return {"type": "limits", "book": book or self.random.choice(self.books), "limits": limits}

    def party(self, name=None):
        name = name or self.random.choice(PARTIES)
        return {
            "type": "party",
            "id": name,
            "kind": "bank" if name.startswith("BANK") else self.random.choice(["sovereign", "agency"]),
            "country": self.random.choice(COUNTRIES),
            "parent": self.random.choice([None, None, "HOLDING", "BANK-A", "DE"]),
        }

    def instrument(self, name=None):
        choice = self.random.choice
        curve, frequency = choice(list(CURVES)), choice([0, 1, 1, 2, 4, 12])
        return {
            "type": "instrument",
            "id": name or choice(BONDS),
            "kind": "bond",
            "issuer": choice(PARTIES),
            "currency": CURVES[curve],
            "curve": curve,
            "coupon_pct": choice([0, 0.5, 2.25, 6]) if frequency else 0,
            "frequency": frequency,
            "day_count": choice(DAY_COUNTS),
            "issue_date": self._day(-2000, 3),
            "maturity": self._day(10, choice([90, 700, 4000, 4000])),
            "calendar": choice(["TARGET", "GB", "US", "DK", "SE"]),
            "settlement_days": choice([0, 1, 2, 2]),
            "ex_dividend_days": choice([0, 7]),
            "amortisation": choice(["bullet", "bullet", "annuity", "serial"]) if frequency else "bullet",
        }

    def curve(self, name=None):
        name = name or self.random.choice(list(CURVES))
        level, slope = self.random.uniform(-0.5, 4), self.random.uniform(-0.1, 0.3)
        tenors = ["7D", "3M", "1Y", "2Y", "5Y", "10Y", "30Y"][self.random.randint(0, 2) :]
        return {
            "type": "curve",
            "id": name,
            "currency": CURVES[name],
            "zero_pct": {tenor: round(level + slope * place, 4) for place, tenor in enumerate(tenors)},
            "compounding": self.random.choice(["annual", "semiannual", "continuous"]),
        }

    def price(self, name=None):
        name = name or self.random.choice(BONDS)
        self.prices[name] += (100 - self.prices[name]) / 10 + self.random.gauss(0, 1)
        slip = 1.6 if self._chance(0.06) else 1
        return {"type": "price", "instrument": name, "clean": round(self.prices[name] * slip, 3)}

    def fx(self, pair=None):
        pair = pair or self.random.choice([*PAIRS, "USDEUR", "USDDKK"])
        per, slip = self.random.choice([1, 1, 100]), 2 if self._chance(0.05) else 1
        rate = IN_KRONER[pair[:3]] / IN_KRONER[pair[3:]] * self.random.uniform(0.97, 1.03)
        return {"type": "fx", "pair": pair, "rate": round(rate * per * slip, 6), "per": per}

    def terms(self, kind=None):
        choice = self.random.choice
        terms = {"portfolio": choice(PORTFOLIOS), "kind": kind or choice(["bond", "bond", *TRADE_KINDS])}
        currency, other = self.random.sample(list(IN_KRONER), 2)
        if terms["kind"] == "bond":
            terms |= {"instrument": choice(BONDS), "side": choice(["buy", "buy", "sell"])}
            terms |= {"nominal": choice([5e6, self._amount()]), "price": round(self.random.uniform(95, 105), 3)}
            if self._chance(0.3):
                terms["settlement"] = self._day(1, 40)
        elif terms["kind"] == "deposit":
            terms |= {"counterparty": choice(PARTIES), "currency": currency, "amount": self._amount()}
            terms |= {"rate_pct": choice([-0.5, 0, 3.1]), "start": self._day(-5, 5), "maturity": self._day(6, 200)}
            terms["day_count"] = choice(DAY_COUNTS)
        elif terms["kind"] == "fx":
            bought = self._amount()
            sold = round(bought * IN_KRONER[currency] / IN_KRONER[other] * self.random.uniform(0.95, 1.05), 2)
            terms |= {"counterparty": choice(PARTIES), "settlement": self._day(1, choice([4, 200]))}
            terms |= {"buy_currency": currency, "buy_amount": bought, "sell_currency": other, "sell_amount": sold}
        else:
            terms |= {"currency": currency, "amount": self._amount() * choice([1, 1, -1])}
        if terms["kind"] in ("bond", "deposit") and self._chance(0.15):
            terms["opening"] = True
        if self._chance(0.15):
            terms["trade_date"] = self._day(-10, 0)
        return terms

    def trade(self):
        book, name = self.random.choice(self.books), f"T{len(self.texts)}"
        event = {"type": "trade", "book": book, "id": name, **self.terms()}
        if self.checks and self._chance(0.3):
            check = self.random.choice(self.checks[-3:])
            event = {"type": "trade", "book": check["book"], "id": name, **check["trade"], "check": check["id"]}
        self.texts[event["book"], name] = 1
        return event

    def amendment(self):
        """Or a cancellation. It may skip a version, which a later one then fills in."""
        if not self.texts:
            return self.trade()
        book, name = known = self.random.choice(list(self.texts)[-30:])
        version = max(self.texts[known] + self.random.choice([-1, 1, 1, 1, 2]), 1)
        self.texts[known] = max(self.texts[known], version)
        event = {"book": book, "id": name, "version": version}
        return {"type": "cancel", **event} if self._chance(0.4) else {"type": "trade", **event, **self.terms()}

    def check(self):
        if self.checks and self._chance(0.12):
            again = self.random.choice(self.checks[-5:])
            return again if self._chance(0.7) else {**again, "trade": self.terms()}
        event = {"type": "check", "book": self.random.choice(self.books), "id": f"C{len(self.checks)}"}
        self.checks.append({**event, "trade": self.terms(), "reserve": self._chance(0.5)})
        return self.checks[-1]

    def release(self):
        check = self.random.choice(self.checks[-5:]) if self.checks else self.check()
        return {"type": "release", "book": check["book"], "check": check["id"]}

    def bad_line(self):
        line = self.line(self.random.choice([self.trade, self.check, self.price])())
        return self.random.choice(
            [
                line[: len(line) // 2],
                line.replace(b'"kind"', b'"knid"').replace(b'"clean"', b'"claen"'),
                line.replace(b"foreign", b"udenlandsk\xf8").replace(b'"B', b'"UNKNOWN-B'),
                line.replace(b'"time": "20', b'"time": "x'),
                b"null",
            ]
        )

    def line(self, event, late=timedelta()):
        return json.dumps({**event, "time": (self.now - late).isoformat()}).encode()

    def open(self):
        """Reference and market data in any order, so that some must wait; a few are left to come later."""
        events = [
            *map(self.party, PARTIES),
            *map(self.instrument, BONDS),
            *map(self.curve, CURVES),
            *map(self.price, BONDS),
            *map(self.fx, PAIRS),
        ]
        self.random.shuffle(events)
        del events[: self.random.randint(0, 2)]
        events += [make(book) for book in self.books for make in (self.settings, self.limits)]
        self.lines += map(self.line, events)

    def step(self):
        self.now += timedelta(seconds=self.random.choice([0, 1, 20, 200]))
        if self.now < LAST_DAY and self._chance(0.06):
            self.now += timedelta(hours=self.random.choice([7, 24, 24, 72, 24 * 25]))
        if self._chance(0.04):
            self.lines.append(self.bad_line() if self._chance(0.5) else self.random.choice(self.lines[-20:]))
            return
        weights = {
            self.trade: 24,
            self.amendment: 10,
            self.check: 18,
            self.release: 2,
            self.price: 14,
            self.curve: 10,
            self.fx: 8,
            self.party: 2.5,
            self.instrument: 2.5,
            self.limits: 1.5,
            self.settings: 1.2,
            self.market: 0.4,
        }
        make = self.random.choices(list(weights), list(weights.values()))[0]
        late = timedelta(seconds=self.random.choice([30, 3_600, 100_000]) if self._chance(0.12) else 0)
        self.lines.append(self.line(make(), late))

    def log(self, length):
        if not self.lines:
            self.open()
        while len(self.lines) < length:
            self.step()
        return self.lines[:length]


def seeded(maker, count):
    """Cases for a test."""
    return [(maker, seed) for seed in range(count * EFFORT)]


def random_log(seed, length, books=("main",)):
    """`length` lines without line ends, the first 30 or so setting the scene. Every event states a past time."""
    return Scenario(seed, books).log(length)
