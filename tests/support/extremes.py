"""Seeded logs of valid events with absurd values."""

import json
import random
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta, timezone

from every_instrument import without
from scenarios import DAY_COUNTS
from whole_scenarios import LIMITS

from kronevagt.models.errors import InvalidEvent
from kronevagt.models.events.parsing import parse_event
from kronevagt.pricing.rates.bonds import coupon_dates


class Extremes:
    """Valid events, each of whose fields is as likely as not at an end of its range."""

    CURRENCIES = ("DKK", "EUR", "USD", "XAU")
    AMOUNTS = ("1e-18", "0.004", "1", "1e6", "11000000000000.01", "999999999999999.999999999999999999", "1e15")
    RATES = (-25, -25, -1e-300, 0, 1e-9, 3, 1000, 1000)
    TYPES = ("book", "market", "limits", "party", "cancel", *["instrument", "curve", "fx"] * 2)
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

    def open(self):
        yield from (self.line(kind) for kind in ("book", "limits", "market"))
        for kind, names in (("party", "AB"), ("instrument", "XYZ"), ("curve", self.CURRENCIES)):
            yield from (self.line(kind, name) for name in names)
        yield from (self.line("fx", pair) for pair in ("EURDKK", "EURUSD", "XAUUSD"))

    def log(self, length):
        yield from self.open()
        for _ in range(length):
            step = timedelta(hours=self.pick(13, 24, 100, 800, 9_000, 900_000) if self.random.random() < 0.04 else 0)
            self.now = min(self.now + step + timedelta(seconds=1), datetime(2200, 12, 31, 23, 59, 59, tzinfo=UTC))
            yield self.line(self.pick(*self.TYPES, *["price", "trade", "check"] * 6))


class WholeExtremes(Extremes):
    """With every instrument, trade and market event."""

    TYPES = (*Extremes.TYPES, "basket", "drawing", *["fixing"] * 3)
    LEVELS = (1e-6, 100, 1e9)
    SPREADS = (-2_500, 0, 100_000)

    def book(self):
        return super().book() | {"swap_volatility_bp": self.pick(0, 10_000), "liquidity_days": self.pick(0, 2, 60)}

    def limits(self):
        return {"limits": super().limits()["limits"] + LIMITS}

    def instrument(self, name=None):
        name = name or self.pick("X", "Y", "Z", "S", "F")
        bond = super().instrument(name) | {"outstanding": self.pick(None, 0, "1e-18", "1e15")}
        if name == "S":
            listing = {key: bond[key] for key in ("id", "issuer", "currency", "calendar", "settlement_days")}
            return listing | {"kind": "etf", "modified_duration": self.pick(0, 1e-300, 100)}
        if name == "F":
            contract = {"underlying": "X", "conversion_factor": self.pick(0.01, 10)}
            contract["delivery"] = self.pick(self.day(), str(self.now.date() + timedelta(self.pick(3, 300))))
            return {"id": name, "kind": "bond_future", "contract_size": self.pick("1e-18", 1, "1e6"), **contract}
        kind = "bond" if name == "X" else self.pick("bill", *["floating_rate_bond", "index_linked_bond"] * 2)
        if kind == "bill":
            bond = without(bond, "coupon_pct", "frequency", "first_coupon", "last_coupon", "ex_dividend_days")
            del bond["amortisation"]
        elif kind == "floating_rate_bond":
            bond = without(bond, "coupon_pct") | {"index": "R", "spread_bp": self.pick(*self.SPREADS)}
            bond |= {"frequency": self.pick(1, 12), "amortisation": self.pick("bullet", "serial")}
            bond["fixing_days"] = self.pick(0, 60)
        elif kind == "index_linked_bond":
            bond |= {"index": "L", "base_level": self.pick(*self.LEVELS), "lag_months": self.pick(1, 24)}
            bond |= {"inflation_pct": self.pick(-20, 100), "interpolated": self.pick(False, True)}
        return bond | {"kind": kind}

    def curve(self, currency=None):
        quote = super().curve(currency)
        if self.pick(True, True, False) or currency:
            return quote
        return without(quote, "zero_pct", "compounding") | {"par_pct": quote["zero_pct"], "frequency": self.pick(1, 12)}

    def price(self, name=None):
        name = name or self.pick("X", "Y", "Z", "S", "F")
        quote = {"per_share": self.pick(*self.LEVELS)} if name == "S" else super().price()
        return quote | {"instrument": name}

    def fixing(self, index=None):
        index = index or self.pick("R", "R", "L")
        value = {"rate_pct": self.pick(*self.RATES)} if index == "R" else {"level": self.pick(*self.LEVELS)}
        return {"index": index, "date": min(self.day(), self.now.date().isoformat()), **value}

    def basket(self):
        amounts = {part: self.pick(1e-9, 1e9) for part in self.random.sample(["EUR", "USD", "JPY"], 2)}
        return {"currency": self.pick("XDR", "XAU"), "effective": self.day(), "amounts": amounts}

    def drawing(self):
        """Of the coupon dates that a bond has if it keeps its first terms."""
        name = self.pick("X", "Y", "Z")
        day = self.pick(*self.coupon_days.get(name, [self.day()]))
        return {"instrument": name, "date": str(day), "drawn_pct": self.pick(0, 1e-300, 99.99999999, 100)}

    def leg(self):
        leg = {"currency": self.pick(*self.CURRENCIES), "notional": self.pick(*self.AMOUNTS)}
        leg |= {"frequency": self.pick(1, 12), "day_count": self.pick(*DAY_COUNTS), "fixing_days": self.pick(0, 60)}
        fixed = {"rate_pct": self.pick(*self.RATES), "amortisation": self.pick("bullet", "annuity")}
        floating = {"index": "R", "amortisation": self.pick("bullet", "serial")}
        return leg | self.pick(fixed, floating) | {"spread_bp": self.pick(*self.SPREADS)}

    def terms(self):
        plain, amount, bond = super().terms(), self.pick(*self.AMOUNTS), self.pick("X", "Y", "Z")
        if plain["kind"] == "fx":
            far = {"far_buy_amount": amount, "far_sell_amount": self.pick(*self.AMOUNTS)}
            return plain | far | {"kind": "fx_swap", "far_settlement": self.pick(self.day(), "2200-12-31")}
        start, end = sorted((self.day(), self.day()))
        term = {"counterparty": "A", "start": start, "maturity": end}
        rate = {"rate_pct": self.pick(*self.RATES), "day_count": self.pick(*DAY_COUNTS)}
        money = {"counterparty": "B", "currency": self.pick(*self.CURRENCIES, "XDR"), "amount": amount}
        pledged = {"collateral": [{"instrument": self.pick("X", "Y", "Z"), "nominal": self.pick(*self.AMOUNTS)}]}
        side, each = {"side": self.pick("buy", "sell"), "counterparty": "A"}, self.pick("1e-18", 1, "1e9")
        of_bond = {"instrument": bond, "nominal": amount}
        swap = term | {"calendar": "DK", "receive": self.leg(), "pay": self.leg()}
        if self.pick(False, True):
            swap["maturity"] = f"{min(int(start[:4]) + self.pick(1, 1, 100), 2200)}-12-31"
        own = {
            "reverse_repo": term | rate | money | pledged,
            "repo": term | rate | money | pledged,
            "securities_loan": term | pledged | of_bond | {"fee_pct": self.pick(0, 1_000)},
            "borrowing": term | rate | money | {"facility": "T1"},
            "balance": money | {"account": self.pick("notes", "imf"), "amount": self.pick(amount, f"-{amount}", 0)},
            "facility": money | {"side": self.pick("granted", "available"), "maturity": self.pick(None, end)},
            "swap": swap,
            "future": side | {"instrument": "F", "contracts": self.pick(1, 10**9), "price": self.pick("1e-18", 10_000)},
            "shares": side | {"instrument": "S", "quantity": amount, "price": each},
            "gold": side | {"ounces": amount, "price": each},
            "gold_loan": term | rate | {"ounces": amount, "price": each},
            "ship_loan": of_bond | {"action": self.pick("commit", "commit", "deliver")},
            "debenture": of_bond | {"action": self.pick("issue", "cancel"), "settlement": self.pick(None, end)},
        }
        kind = self.pick(*own, "swap", "future", "ship_loan", None, None, None)
        common = {name: plain[name] for name in ("portfolio", "trade_date", "opening")}
        return common | own[kind] | {"kind": kind} if kind else plain

    def open(self):
        self.coupon_days = {}
        for line in super().open():
            yield line
            with suppress(InvalidEvent):
                if (event := parse_event(line.decode())).type == "instrument":
                    self.coupon_days[event.id] = coupon_dates(event)[:3]
        yield self.line("fixing", "L")
        yield from (self.line(kind, name) for kind in ("instrument", "price") for name in "SF")
