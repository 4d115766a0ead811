"""A made-up book whose figures can be worked by hand, and a twin that is restored from a checkpoint at every event.

All rates are zero and all bonds are at par with no coupon, so a holding is worth its nominal, and its krone duration is
that times its years over 100. A euro is DKK 7.50 and a dollar DKK 6. Today is Monday 2 March 2026.
"""

import tomllib

import orjson
from harness import Harness, codes, limit_rows

from kronevagt.models.rules import NEWEST_RULES
from kronevagt.streams.engine.fold import Fold
from kronevagt.streams.journal.outputs import OutputStore
from kronevagt.streams.state import sections

PORTFOLIOS = ["foreign/EUR", "foreign/USD", "domestic"]
IN_YEARS = {1: "2027-03-02", 2: "2028-03-01", 4: "2030-03-01", 10: "2036-02-28"}  # Of 365 days.


def party(id, kind, country, **standing):
    return {"type": "party", "id": id, "kind": kind, "country": country, **standing}


def zero(id, issuer, currency, years, **terms):
    dates = {"issue_date": "2025-03-03", "maturity": IN_YEARS[years], "calendar": "TARGET", "day_count": "ACT/365F"}
    named = {"type": "instrument", "id": id, "kind": "bond", "issuer": issuer, "currency": currency}
    return {**named, "coupon_pct": 0, "frequency": 0, **dates, **terms}


def price(instrument, clean):
    return {"type": "price", "instrument": instrument, "clean": clean}


def rate(pair, value):
    return {"type": "fx", "pair": pair, "rate": value}


def flat(currency, pct=0):
    return {"type": "curve", "currency": currency, "zero_pct": {"1Y": pct}}


STRONG = {"moodys": "Aa2", "sp": "AA", "fitch": "AA", "fitch_individual": "B", "fitch_support": "1"}
PARTIES = {
    described["id"]: described
    for described in (
        party("DE", "sovereign", "DE", ratings={"moodys": "Aaa", "sp": "AAA", "fitch": "AAA"}),
        party("US", "sovereign", "US", ratings={"moodys": "Aa1", "sp": "AA+"}),
        party("IT", "sovereign", "IT", ratings={"moodys": "Baa2", "sp": "BBB+"}),
        party("DK", "sovereign", "DK", ratings={"sp": "AAA"}, solvency_weight_pct=0),
        party("EIB", "supranational", "LU", ratings={"sp": "AAA"}),
        party("AGENCY", "agency", "DE", ratings={"sp": "AAA"}, government_backed=True),
        party("MORT-A", "mortgage_institute", "DK", solvency_weight_pct=10),
        party("MORT-B", "mortgage_institute", "DK", solvency_weight_pct=20),
        party("CORP", "corporate", "DK", ratings={"sp": "AAA"}, solvency_weight_pct=100),
        party("BANK-A", "bank", "FR", ratings=STRONG, equity=50e9),
        party("BANK-A2", "bank", "DE", ratings=STRONG, equity=5e9, parent="BANK-A"),
        party("BANK-B", "bank", "SE", ratings={"moodys": "A1", "sp": "AA-", "fitch_individual": "C"}, equity=50e9),
        party("CUSTODY", "bank", "BE"),
    )
}
BONDS = {
    terms["id"]: terms
    for terms in (
        zero("DE2", "DE", "EUR", 2),
        zero("DE10", "DE", "EUR", 10),
        zero("IT2", "IT", "EUR", 2),
        zero("EIB2", "EIB", "EUR", 2),
        zero("AGENCY2", "AGENCY", "EUR", 2),
        zero("US4", "US", "USD", 4),
        zero("DK1", "DK", "DKK", 1),
        zero("DK10", "DK", "DKK", 10),
        zero("A1", "MORT-A", "DKK", 1, outstanding=6_000),
        zero("A4", "MORT-A", "DKK", 4, outstanding=4_000),
        zero("B1", "MORT-B", "DKK", 1),
        zero("CORP1", "CORP", "DKK", 1),
    )
}
QUOTES = [*map(flat, ("DKK", "EUR", "USD")), rate("EURDKK", 7.5), rate("USDDKK", 6), rate("XAUUSD", 1_000)]
_PORTFOLIO_OF = {"DKK": "domestic", "EUR": "foreign/EUR", "USD": "foreign/USD"}


def buy(nominal, instrument, **terms):
    portfolio = _PORTFOLIO_OF[BONDS[instrument]["currency"]] if instrument in BONDS else "domestic"
    named = {"portfolio": portfolio, "kind": "bond", "instrument": instrument}
    return {**named, "side": "buy", "nominal": nominal, "price": 100, **terms}


def sell(nominal, instrument, **terms):
    return buy(nominal, instrument, side="sell", **terms)


def own(nominal, instrument, **terms):
    return buy(nominal, instrument, opening=True, **terms)


def cash(amount, currency="DKK", **terms):
    return {"portfolio": _PORTFOLIO_OF[currency], "kind": "cash", "currency": currency, "amount": amount, **terms}


def deposit(amount, counterparty="BANK-A", currency="DKK", **terms):
    dates = {"start": "2026-03-04", "maturity": "2026-05-04", "rate_pct": 0}
    return cash(amount, currency) | {"kind": "deposit", "counterparty": counterparty, **dates, **terms}


def _bonds(collateral):
    return [{"instrument": name, "nominal": nominal} for name, nominal in collateral.items()]


def reverse_repo(amount, collateral, **terms):
    return deposit(amount, kind="reverse_repo", collateral=_bonds(collateral), **terms)


def lend(nominal, instrument, collateral, **terms):
    lent = {"portfolio": buy(1, instrument)["portfolio"], "instrument": instrument, "nominal": nominal}
    dates = {"start": "2026-03-04", "maturity": "2026-05-04", "collateral": _bonds(collateral)}
    return {"kind": "securities_loan", "counterparty": "BANK-A", **lent, **dates, **terms}


def swap_dollars(euros, settlement, **terms):
    """Buys euros for dollars, at the market rate."""
    amounts = {"buy_currency": "EUR", "buy_amount": euros, "sell_currency": "USD", "sell_amount": euros * 1.25}
    named = {"portfolio": "foreign/USD", "kind": "fx", "counterparty": "BANK-A"}
    return {**named, **amounts, "settlement": settlement, **terms}


def restored(fold):
    """Returns the fold as a checkpoint would restore it, over the same output store."""
    dumped = sections.dump(fold) | sections.bulk(fold)
    for monitor in fold.book_monitors.values():
        dumped |= sections.trades(monitor.book, monitor.book.trades)
    dumped = {name: list(rows) for name, rows in dumped.items()}
    again = Fold(fold.output_store)
    sections.restore(again, orjson.loads(orjson.dumps(dumped)))
    return again


class FlatBook(Harness):
    """`limits` is TOML. Whatever is sent also goes to the twin, which must say and publish the same."""

    restores_every = 1

    def __init__(self, limits, *trades, market=(), **settings):
        super().__init__()
        self._twin = None
        self.settings = {"type": "book", "portfolios": PORTFOLIOS, "max_age_days": 1_000, **settings}
        self.open(self.settings | {"approve_limit_changes": False})
        self.send(*PARTIES.values(), *BONDS.values(), *QUOTES, *market)
        for trade in trades:
            assert (receipt := self.trade(trade))["status"] == "applied", receipt
        assert (receipt := self.set_limits(limits))["status"] == "applied", receipt
        self.send(self.settings)
        self._twin = Fold(OutputStore(), rules=NEWEST_RULES)
        for entry in self.entries:
            self._twin.apply(entry)

    def send(self, *events):
        for event in events:
            receipt = super().send(event)
            if self._twin:
                if len(self.entries) % self.restores_every == 0:
                    self._twin = restored(self._twin)
                assert self._twin.apply(self.entries[-1]) == receipt
                assert self._twin.outputs == self.fold.outputs
        return receipt

    def tick(self, **duration):
        self.wait(**duration)
        self.send(rate("GBPDKK", 9))

    def set_limits(self, text, **fields):
        return self.send({"type": "limits", "limits": tomllib.loads(text)["limit"], **fields})

    def basket(self, *trades, id=None, **fields):
        return self.send({"type": "check", "id": id or f"C{len(self.log)}", "trades": trades, **fields})["decision"]

    def verdict(self, trade):
        """The decision, and then its reason codes."""
        answer = self.check(trade)
        return " ".join([answer["decision"], *dict.fromkeys(codes(answer))])

    def assert_rows_are_as_rebuilt(self):
        rows = limit_rows(self.fold)
        assert rows == limit_rows(restored(self.fold))
        breached = {(row["limit"], row["key"]) for row in rows if row["status"] == "breach"}
        assert breached == {name for name, breach in self.monitor.breaches.open.items() if not breach["ticket"]}

    def open_breaches(self):
        return {name: breach["cause"] for name, breach in self.monitor.breaches.open.items()}

    def breach(self, id="main/1"):
        """As it was last published."""
        return [body for _, body in self.published if body["id"] == id][-1]

    def values(self, limit):
        return {row["key"]: row["value"] for row in self.report()["limits"] if row["limit"] == limit}


def blocking(answer):
    return [(row["limit"], row["key"]) for row in answer["limits"] if row["blocks"]]


def limit(*lines, id="L"):
    return "\n".join(["[[limit]]", f'id = "{id}"', *lines, ""])
