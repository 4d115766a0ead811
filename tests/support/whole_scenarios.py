"""Seeded random logs with every instrument, trade and market event, under limits of every measure."""

from datetime import timedelta

from scenarios import BONDS, CURVES, DAY_COUNTS, IN_KRONER, PARTIES, PORTFOLIOS, Scenario

from kronevagt.models.events.parsing import parse_event
from kronevagt.models.products.catalogue import INSTRUMENT_KINDS, TRADE_KINDS
from kronevagt.pricing.rates.bonds import coupon_dates

SHARES, FUTURES, RATES = ["S0", "S1"], ["F0", "F1"], ["IBOR-A", "IBOR-B"]
UNDERLYING = BONDS[:2]  # These mostly stay fixed-rate bonds.
# Callable bonds have random scenarios of their own, in tests/mortgage.
DEBT_KINDS = [
    kind for kind in INSTRUMENT_KINDS if kind not in ("bond_future", "equity", "etf", "callable_mortgage_bond")
]
_BAND = {"max": 1e8, "min": -1e8}

LIMITS = [
    {"id": "products", "measure": "market_value", "per": ["product", "currency"], **_BAND},
    {"id": "segments", "measure": "krone_duration", "per": "maturity", "segments": ["1M", "2Y"], "max": 5e6},
    {"id": "nominals", "measure": "nominal", "per": "instrument", **_BAND},
    {"id": "owed", "measure": "nominal_owed", "per": "product", **_BAND},
    {"id": "liquid", "measure": "liquidity", "per": "currency", "min": -2e8},
    {"id": "custody", "measure": "collateral", "per": "custodian", "max": 2e8},
    {"id": "cover", "measure": "collateral", "per": "deal", "base": {"measure": "secured"}, "min_pct": 102},
    {"id": "of-issue", "measure": "nominal", "per": "party", "base": {"measure": "outstanding"}, "max_pct": 25},
    {"id": "settling", "measure": "settlement_exposure", "per": ["counterparty", "settlement_date"], "max": 2e8},
    {"id": "granted", "measure": "undrawn_commitments", "per": "facility", **_BAND},
    {"id": "funding", "measure": "undrawn_funding", "min": -1e8},
    {"id": "terms", "measure": "credit_exposure", "per": "product", "require": {"term_up_to": "3M"}, "max": 1e8},
    {"id": "of-all", "measure": "credit_exposure", "per": "country", "base": {"measure": "liquidity"}, "max_pct": 90},
    {"id": "tickets", "measure": "ticket", "per": "product", "max": 2e8},
]


class WholeScenario(Scenario):
    def __init__(self, seed, books=("main",)):
        super().__init__(seed, books)
        self.prices |= dict.fromkeys(SHARES + FUTURES, 100.0)
        self.described = {}

    def limits(self, book=None):
        event = super().limits(book)
        return event | {"limits": event["limits"] + self.random.sample(LIMITS, len(LIMITS) - self.random.randint(0, 3))}

    def settings(self, book=None):
        return super().settings(book) | {"liquidity_days": self.random.choice([0, 2, 2, 10])}

    def instrument(self, name=None):
        choice = self.random.choice
        name = name or choice(BONDS + SHARES + FUTURES)
        bond = super().instrument(name)
        if name in FUTURES:
            contract = {"underlying": choice(UNDERLYING), "conversion_factor": choice([0.9, 1.05])}
            contract |= {"contract_size": 100_000, "delivery": self._day(5, 150)}
            return {"type": "instrument", "id": name, "kind": "bond_future", **contract}
        if name in SHARES:
            kept = {key: bond[key] for key in ("type", "id", "issuer", "currency", "curve", "calendar")}
            return kept | {"kind": choice(["equity", "etf"]), "modified_duration": choice([0, 3.5])}
        bond["kind"] = "bond" if name in UNDERLYING and self._chance(0.9) else choice(DEBT_KINDS)
        bond["outstanding"] = choice([None, 2e8, 5e9])
        if name in UNDERLYING:
            bond["maturity"] = self._day(100, 3_000)
        if self._chance(0.2):
            bond["settlement_days_from"] = {self._day(-5, 60): choice([1, 3])}
        if bond["kind"] in ("bill", "commercial_paper"):
            for key in ("coupon_pct", "frequency", "ex_dividend_days", "amortisation"):
                del bond[key]
        elif bond["kind"] == "floating_rate_bond":
            del bond["coupon_pct"]
            bond |= {"index": choice(RATES), "spread_bp": choice([-10, 0, 40]), "frequency": choice([4, 12])}
            bond["amortisation"] = choice(["bullet", "serial"])
        elif bond["kind"] == "index_linked_bond":
            bond |= {"index": "CPI", "base_level": choice([80, 104]), "lag_months": choice([2, 3, 8])}
            bond |= {"interpolated": self._chance(0.5), "deflation_floor": self._chance(0.5)}
        self.described[name] = bond
        return bond

    def curve(self, name=None):
        event = super().curve(name)
        if self._chance(0.3):
            del event["compounding"]
            event |= {"par_pct": event.pop("zero_pct"), "frequency": self.random.choice([1, 2])}
        return event

    def price(self, name=None):
        event = super().price(name or self.random.choice(list(self.prices)))
        if event["instrument"] in SHARES:
            event["per_share"] = event.pop("clean")
        return event

    def fx(self, pair=None):
        if pair == "XAUUSD" or (pair is None and self._chance(0.2)):
            return {"type": "fx", "pair": "XAUUSD", "rate": round(self.random.uniform(1_700, 1_900), 2)}
        return super().fx(pair)

    def rate(self, back=None):
        """On time, late, or a correction."""
        day = self._day(-back, -back) if back is not None else self._day(-self.random.choice([1, 6, 100]), 0)
        rate_pct = round(self.random.uniform(-0.5, 4), 3)
        return {"type": "fixing", "index": self.random.choice(RATES), "date": day, "rate_pct": rate_pct}

    def level(self, back=None):
        day = self._day(-back, -back) if back else self._day(-150, -20)
        return {"type": "fixing", "index": "CPI", "date": day, "level": round(self.random.uniform(100, 106), 1)}

    def drawing(self):
        bond = self.described[self.random.choice(list(self.described))]
        near = sorted(coupon_dates(parse_event(self.line(bond).decode())), key=lambda day: abs(day - self.now.date()))
        drawn = {"date": self.random.choice(near[:3]).isoformat(), "drawn_pct": self.random.choice([0, 7.5, 40, 100])}
        return {"type": "drawing", "instrument": bond["id"], **drawn}

    def basket(self, effective=None):
        parts = self.random.sample(["USD", "EUR", "GBP", *["JPY"] * self._chance(0.15)], 2)
        amounts = {part: self.random.choice([0.4, 0.577]) for part in parts}
        return {"type": "basket", "effective": effective or self._day(-10, 20), "amounts": amounts}

    def _leg(self, currency):
        choice = self.random.choice
        leg = {"currency": currency, "notional": self._amount(), "frequency": choice([1, 2, 4, 12])}
        leg |= {"day_count": choice(DAY_COUNTS), "amortisation": choice(["bullet", "bullet", "serial"])}
        if self._chance(0.5):
            return leg | {"index": choice(RATES), "spread_bp": choice([0, 15]), "fixing_days": choice([0, 2])}
        return leg | {"rate_pct": choice([-0.2, 0, 3]), "amortisation": choice([leg["amortisation"], "annuity"])}

    def _own_terms(self, kind):
        choice, amount, party = self.random.choice, self._amount(), self.random.choice(PARTIES)
        currency, side = choice(list(IN_KRONER)), choice(["buy", "buy", "sell"])
        term = {"counterparty": party, "start": self._day(-5, 5), "maturity": self._day(7, choice([10, 200]))}
        loan = term | {"currency": currency, "amount": amount, "rate_pct": choice([-0.5, 3.1])}
        pledged = [{"instrument": choice(BONDS), "nominal": self._amount()} for _ in range(choice([1, 1, 2]))]
        secured = {"collateral": pledged, "custodian": choice([None, "BANK-C"])}
        outright = {"side": side, "counterparty": party, "settlement": choice([None, self._day(1, 20)])}
        of_bond, drawn = {"instrument": choice(BONDS), "nominal": amount}, {"facility": choice([None, "T1", "T2"])}
        match kind:
            case "reverse_repo" | "repo":
                return loan | secured
            case "securities_loan":
                return term | secured | of_bond | {"fee_pct": choice([0, 0.2])}
            case "borrowing":
                return loan | drawn
            case "balance":
                account = choice(["notes", "government_account", "banks_position", "correspondent", "imf"])
                held = {"currency": "XDR" if account == "imf" else currency, "amount": amount * choice([1, -1])}
                return held | drawn | {"account": account, "counterparty": party}
            case "facility":
                line = {"counterparty": party, "currency": choice([currency, "XDR"]), "amount": amount}
                return line | {"side": choice(["available", "granted"]), "maturity": choice([None, term["maturity"]])}
            case "fx_swap":
                near = super().terms("fx") | {"kind": kind, "settlement": self._day(1, 5)}
                far = {"far_buy_amount": near["buy_amount"], "far_sell_amount": round(near["sell_amount"] * 1.01, 2)}
                return near | far | {"far_settlement": self._day(6, 100)}
            case "swap":
                legs = {"receive": self._leg(currency), "pay": self._leg(choice([currency, "USD"]))}
                return term | legs | {"calendar": "TARGET", "maturity": self._day(20, choice([100, 1_500]))}
            case "future":
                return {"instrument": choice(FUTURES), "side": side, "contracts": choice([1, 50]), "price": 100.25}
            case "shares":
                return outright | {"instrument": choice(SHARES), "quantity": round(amount / 100, 1), "price": 99.5}
            case "gold":
                return outright | {"ounces": round(amount / 1_800, 3), "price": 1_810.5}
            case "gold_loan":
                return term | {"ounces": round(amount / 1_800, 3), "price": 1_800, "rate_pct": choice([-0.1, 0.5])}
        action = choice({"ship_loan": ["commit", "deliver"], "debenture": ["issue", "cancel"]}[kind])
        return of_bond | {"action": action, "settlement": outright["settlement"]}

    def terms(self, kind=None):
        kind = kind or self.random.choice(["bond", "bond", "swap", *TRADE_KINDS])
        if kind in ("bond", "deposit", "fx", "cash"):
            dealt = {"counterparty": self.random.choice(PARTIES)} if kind == "bond" else {}
            return super().terms(kind) | dealt
        terms = {"portfolio": self.random.choice(PORTFOLIOS), "kind": kind, "opening": self._chance(0.15)}
        return terms | self._own_terms(kind) | ({"trade_date": self._day(-10, 0)} if self._chance(0.15) else {})

    def open(self):
        listed = SHARES + FUTURES
        events = [
            *map(self.party, PARTIES),
            *map(self.instrument, BONDS + listed),
            *map(self.curve, CURVES),
            *map(self.price, BONDS + listed),
            *map(self.fx, ["EURDKK", "EURUSD", "GBPUSD", "XAUUSD"]),
            *map(self.level, range(30, 300, 60)),
            self.basket("2021-01-01"),
        ]
        self.random.shuffle(events)
        del events[: self.random.randint(0, 2)]
        events += [make(book) for book in self.books for make in (self.settings, self.limits)]
        self.lines += map(self.line, events)

    def step(self):
        if self._chance(0.75):
            super().step()
            return
        make = self.random.choices([self.rate, self.level, self.drawing, self.basket], [16, 3, 3, 1])[0]
        self.lines.append(self.line(make(), timedelta(seconds=self.random.choice([0, 0, 3_600]))))
