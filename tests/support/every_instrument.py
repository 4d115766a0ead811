"""One made-up instrument and one trade of every kind, on the harness's market. Today is Monday 2026-03-02."""

from datetime import date
from unittest.mock import patch

from harness import Harness, bond, buy, cash, deposit, forward

from kronevagt.streams.journal import intake

EURDKK, USDDKK, GOLD_USD = 7.46, 7.46 / 1.17, 2_900
SDR = {"USD": 0.6, "EUR": 0.4}
FIGURES = ("market_value", "krone_duration", "currencies", "positions", "limits", "missing_fixings")
SUMMED = (
    *("market_value", "krone_duration", "gross_currency", "net_currency", "credit_exposure", "nominal", "nominal_owed"),
    *("liquidity", "collateral", "secured", "settlement_exposure", "undrawn_commitments", "undrawn_funding"),
)


def without(event, *names):
    return {name: value for name, value in event.items() if name not in names}


def bill(id="BILL", **terms):
    dates = {"kind": "bill", "issue_date": "2026-01-14", "maturity": "2026-10-14"}
    return without(bond(id, **dates), "coupon_pct", "frequency", "day_count") | terms


def floater(id="FLOATER", **terms):
    dates = {"issue_date": "2025-10-15", "maturity": "2029-01-15", "frequency": 4, "day_count": "ACT/360"}
    return without(bond(id, kind="floating_rate_bond", index="EUR3M", spread_bp=25, **dates), "coupon_pct") | terms


def linker(id="LINKER", **terms):
    dates = {"issue_date": "2024-04-15", "maturity": "2031-04-15", "coupon_pct": 0.5}
    return bond(id, kind="index_linked_bond", index="CPI", base_level=120, **dates) | terms


def ship_bond(**terms):
    serial = {"issuer": "SHIP", "currency": "DKK", "calendar": "DK", "amortisation": "serial", "frequency": 2}
    return linker("SHIP-4", coupon_pct=4, issue_date="2025-01-15", maturity="2030-01-15", **serial) | terms


def share(id="ACME", **terms):
    listing = {"kind": "equity", "issuer": "ACME", "currency": "USD", "calendar": "US", "settlement_days": 1}
    return {"type": "instrument", "id": id, **listing, **terms}


def bond_future(id="FUTURE", **terms):
    contract = {"underlying": "BUND", "conversion_factor": 0.7658, "contract_size": 100_000, "delivery": "2026-06-10"}
    return {"type": "instrument", "id": id, "kind": "bond_future", **contract, **terms}


def fixing(day, rate_pct, index="EUR3M"):
    return {"type": "fixing", "index": index, "date": day, "rate_pct": rate_pct}


def level(month, value, index="CPI"):
    return {"type": "fixing", "index": index, "date": f"{month}-01", "level": value}


def drawing(instrument, day, drawn_pct):
    return {"type": "drawing", "instrument": instrument, "date": day, "drawn_pct": drawn_pct}


def price(instrument, clean):
    return {"type": "price", "instrument": instrument, "clean": clean}


def share_price(instrument, per_share):
    return {"type": "price", "instrument": instrument, "per_share": per_share}


def fx(pair, rate):
    return {"type": "fx", "pair": pair, "rate": rate}


def basket(effective, **amounts):
    return {"type": "basket", "effective": effective, "amounts": amounts}


LEVELS = {"2025-10": 125.1, "2025-11": 125.4, "2025-12": 126.0, "2026-01": 126.3}
MORE_MARKET = [
    {"type": "party", "id": "SHIP", "kind": "mortgage_institute", "country": "DK"},
    {"type": "party", "id": "ACME", "kind": "corporate", "country": "US"},
    {"type": "party", "id": "IMF", "kind": "supranational", "country": "US"},
    {"type": "party", "id": "CUSTODIAN", "kind": "bank", "country": "BE"},
    *(level(month, value) for month, value in LEVELS.items()),
    fixing("2026-01-13", 2.05),
    fx("XAUUSD", GOLD_USD),
    basket("2022-08-01", **SDR),
    bill(),
    bill("PAPER", kind="commercial_paper", issuer="BANK-B", maturity="2026-06-15"),
    floater(),
    linker(),
    ship_bond(),
    bond("SERIAL", amortisation="serial", issue_date="2025-04-01", maturity="2029-04-01", coupon_pct=3),
    share(),
    share("FUND", kind="etf", currency="EUR", calendar="TARGET", settlement_days=2, modified_duration=4.5),
    bond_future(),
    *(price(*quote) for quote in {"BILL": 98.8, "FLOATER": 100.2, "LINKER": 99.0, "SHIP-4": 106.0}.items()),
    price("FUTURE", 127.9),
    share_price("ACME", 180),
    share_price("FUND", 52),
]


def _trade(kind, terms, **usual):
    return {"portfolio": "foreign/EUR", "kind": kind, **usual, **terms}


def _pledge(nominal, instrument="BUND"):
    return [{"instrument": instrument, "nominal": nominal}]


_TERM = {"counterparty": "BANK-A", "start": "2026-03-04", "maturity": "2026-05-04"}


def reverse_repo(amount=100e6, **terms):
    return deposit(amount, kind="reverse_repo", collateral=_pledge(104e6), custodian="CUSTODIAN") | terms


def repo(amount=100e6, **terms):
    return reverse_repo(amount, kind="repo") | terms


def borrowing(amount=100e6, **terms):
    return deposit(amount, kind="borrowing") | terms


def securities_loan(**terms):
    lent = {"instrument": "BUND", "nominal": 50e6, "fee_pct": 0.15, "collateral": _pledge(52e6, "BILL")}
    return _trade("securities_loan", terms, **_TERM, **lent)


def balance(account, amount, currency="DKK", **terms):
    return _trade("balance", terms, portfolio="domestic", account=account, currency=currency, amount=amount)


def facility(side, amount=500e6, **terms):
    return _trade("facility", terms, side=side, counterparty="BANK-A", currency="EUR", amount=amount)


def fx_swap(**terms):
    near = {"buy_currency": "USD", "buy_amount": 117e6, "sell_currency": "EUR", "sell_amount": 100e6}
    far = {"far_settlement": "2026-05-04", "far_buy_amount": 117e6, "far_sell_amount": 99.72e6}
    return _trade("fx_swap", terms, counterparty="BANK-B", settlement="2026-03-04", **near, **far)


def fixed_leg(rate_pct=2.4, **terms):
    return {"currency": "EUR", "notional": 100e6, "rate_pct": rate_pct, "frequency": 1, "day_count": "30/360", **terms}


def floating_leg(**terms):
    return without(fixed_leg(), "rate_pct") | {"index": "EUR3M", "frequency": 4, "day_count": "ACT/360", **terms}


def swap(**terms):
    dates = {"start": "2026-03-04", "maturity": "2031-03-04", "calendar": "TARGET"}
    return _trade("swap", terms, counterparty="BANK-B", receive=fixed_leg(), pay=floating_leg(), **dates)


def swap_loan(**terms):
    """Dollars lent against kroner, both at fixed rates and repaid in instalments."""
    serial = {"frequency": 2, "amortisation": "serial"}
    dollars = fixed_leg(4.6, currency="USD", **serial)
    kroner = fixed_leg(2.2, currency="DKK", notional=640e6, **serial)
    return swap(counterparty="SHIP", calendar="DK", receive=dollars, pay=kroner) | terms


def future(contracts=100, **terms):
    return _trade("future", terms, instrument="FUTURE", side="buy", contracts=contracts, price=127.5)


def shares(quantity=10_000, instrument="ACME", **terms):
    return _trade("shares", terms, instrument=instrument, side="buy", quantity=quantity, price=179)


def gold(ounces=10_000, **terms):
    return _trade("gold", terms, portfolio="foreign/USD", side="buy", ounces=ounces, price=2_890, counterparty="BANK-A")


def gold_loan(ounces=4_000, **terms):
    return _trade("gold_loan", terms, portfolio="foreign/USD", ounces=ounces, price=2_900, rate_pct=0.6, **_TERM)


def ship_loan(nominal=100e6, **terms):
    return _trade("ship_loan", terms, portfolio="domestic", instrument="SHIP-4", nominal=nominal)


def debenture(nominal=100e6, **terms):
    return ship_loan(nominal, kind="debenture") | terms


TRADES = {
    "bond": buy(10e6, counterparty="BANK-A"),
    "bill": buy(10e6, "BILL", price=98.8, counterparty="BANK-A"),
    "commercial paper": buy(10e6, "PAPER", price=99.4, counterparty="BANK-A"),
    "floater": buy(10e6, "FLOATER", price=100.2, counterparty="BANK-A"),
    "linker": buy(10e6, "LINKER", price=99, counterparty="BANK-A"),
    "serial bond": buy(10e6, "SERIAL", price=101, counterparty="BANK-A"),
    "deposit": deposit(10e6),
    "cash": cash(10e6),
    "forward": forward(10e6, 11.7e6),
    "reverse repo": reverse_repo(),
    "repo": repo(),
    "securities loan": securities_loan(),
    "borrowing": borrowing(facility="PROGRAMME"),
    "notes": balance("notes", -50e6, opening=True),
    "correspondent": balance("correspondent", 5e6, "USD", counterparty="BANK-A"),
    "sdr": balance("imf", 9e6, "XDR", counterparty="IMF", opening=True),
    "facility": facility("granted", maturity="2027-03-01"),
    "fx swap": fx_swap(),
    "swap": swap(),
    "swap loan": swap_loan(),
    "future": future(),
    "equity": shares(counterparty="BANK-A"),
    "bond fund": shares(instrument="FUND", price=52, counterparty="BANK-A"),
    "gold": gold(),
    "gold loan": gold_loan(),
    "ship loan": ship_loan(),
    "delivery": ship_loan(action="deliver", settlement="2026-03-20"),
    "debenture": debenture(),
    "debenture cancelled": debenture(action="cancel"),
}


def wide_limit(measure, per="currency", **terms):
    return {"id": measure, "measure": measure, "per": per, "min": -1e15, "max": 1e15, **terms}


class WholeBook(Harness):
    """A limit that nothing reaches shows each measure: credit by party, and the others by currency."""

    def __init__(self, *trades, **settings):
        self.__dict__ = Harness.with_market(**{"max_age_days": 9_999, **settings}).__dict__
        self.apply(*MORE_MARKET)
        self.limits(*(wide_limit(name, "party" if name == "credit_exposure" else "currency") for name in SUMMED))
        self.book(*trades)

    def send(self, *events):
        with patch.object(intake, "utc_now", lambda: self.now):  # Lives run on past the real present.
            return super().send(*events)

    def apply(self, *events):
        for event in events:
            assert (receipt := self.send(event))["status"] == "applied", receipt

    def book(self, *trades):
        for terms in trades:
            assert (receipt := self.trade(terms))["status"] == "applied", receipt

    def go_to(self, day):
        self.tick(days=(date.fromisoformat(day) - self.now.date()).days)
        assert self.fold.now == self.now

    def measure(self, name):
        """In kroner, by key; without the rows that are zero."""
        rows = self.monitor.rows.report()
        return {row["key"]: row["value"] for row in rows if row["limit"] == name and row["value"]}

    def cash(self, currency="EUR"):
        """What has been paid and received, in the currency itself."""
        return sum(held["nominal"] for held in self.report()["positions"] if held["instrument"] == f"cash {currency}")

    def figures(self):
        report = self.report()
        return {name: report[name] for name in FIGURES}
