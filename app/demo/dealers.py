"""The simulated dealers. Each position is later unwound or matures, so the book stays near its opening state."""

from collections import deque
from collections.abc import Callable, Iterator
from datetime import date
from itertools import count
from random import Random

from kronevagt.demo.actions import Ask, Pause, Publish, Script, wait
from kronevagt.demo.instruments import CONTRACT_SIZE, CONVERSION_FACTOR, FUTURE, Security
from kronevagt.demo.market import SimulatedMarket
from kronevagt.demo.sizing import business_day
from kronevagt.demo.universe import BANKS, BILLION, CENTRAL_BANK, FORWARD_BANKS, Fields, portfolio_of
from kronevagt.models.results import Decision
from kronevagt.pricing.basics.calendars import add_business_days

# These issuers have so little headroom that filling a credit line breaks no other limit.
_TEMPTING_ISSUERS = ("IT", "FI", "AT", "IE")
_ROUTINE_ISSUERS = ("DE", "FR", "US", "GB", "SE", "DK", "MERIDIAN")
_MOST_POSITIONS = 4
_MOST_DEPOSITED = 3 * BILLION


def _millions(amount: float) -> int:
    return max(int(amount / 1e6), 1) * 10**6


def _numbers(run: int) -> Iterator[str]:
    return (f"{run}-{number}" if run else str(number) for number in count(1))


def _words(terms: Fields) -> str:
    match terms["kind"]:
        case "bond":
            return f"{terms['side']} {terms['nominal'] / 1e6:,.0f}m {terms['instrument']}"
        case "future":
            return f"{terms['side']} {terms['contracts']:,} {terms['instrument']}"
        case "deposit":
            return f"place {terms['currency']} {terms['amount'] / 1e6:,.0f}m with {terms['counterparty']}"
    return f"sell {terms['sell_currency']} {terms['sell_amount'] / 1e6:,.0f}m for {terms['buy_currency']}"


class Dealers:
    def __init__(
        self, market: SimulatedMarket, limits: list[Fields], today: Callable[[], date], random: Random, run: int
    ):
        self._market, self._today, self._random = market, today, random
        self._lines = next(limit["max"] for limit in limits if limit["id"] == "securities-line")
        self._checks, self._trades = _numbers(run), _numbers(run)

    def _bond(self, dealer: str, security: Security, nominal: int) -> Fields:
        return {
            "portfolio": portfolio_of(security.stake.currency),
            "dealer": dealer,
            "kind": "bond",
            "instrument": security.id,
            "side": "buy" if nominal > 0 else "sell",
            "nominal": abs(nominal),
            "price": self._market.clean(security, self._today()),
            "counterparty": self._random.choice(FORWARD_BANKS),
        }

    def _dollars(self, dealer: str, dollars: int) -> Fields:
        """Returns a spot purchase of dollars for euro, or a sale if `dollars` is negative."""
        legs = [("USD", abs(dollars)), ("EUR", round(abs(dollars) / self._market.per_euro("USD")))]
        bought, sold = legs if dollars > 0 else legs[::-1]
        return {
            "portfolio": "foreign/USD",
            "dealer": dealer,
            "kind": "fx",
            "counterparty": CENTRAL_BANK,  # A day of these deals would fill any other party's settlement line.
            "buy_currency": bought[0],
            "buy_amount": bought[1],
            "sell_currency": sold[0],
            "sell_amount": sold[1],
            "settlement": date.fromordinal(add_business_days(None, self._today().toordinal(), 2)).isoformat(),
        }

    def _ask(self, terms: Fields) -> Script[Decision]:
        check = {"type": "check", "id": f"C{next(self._checks)}", "reserve": True, "trade": terms}
        decision: Decision = yield Ask(check, f"{terms['dealer']} asks to {_words(terms)}")
        return decision

    def _enquire(self, *basket: Fields, remark: str = "") -> Script[None]:
        """Submits a check that reserves nothing."""
        trades = {"trades": list(basket)} if basket[1:] else {"trade": basket[0]}
        words = f"{basket[0]['dealer']} asks to {' and '.join(map(_words, basket))}{remark}"
        yield Ask({"type": "check", "id": f"C{next(self._checks)}", **trades}, words)
        yield Pause()

    def _booking(self, terms: Fields) -> Fields:
        return {"type": "trade", "id": f"T{next(self._trades)}", **terms}

    def _deal(self, terms: Fields, *, is_dealt: bool = True) -> Script[bool]:
        """Reserves headroom, and a step later books the trade or releases the hold. Returns True if it was booked."""
        decision = yield from self._ask(terms)
        yield Pause()
        if not decision["reserved"]:
            return False
        if is_dealt:
            yield Publish([self._booking({**terms, "check": decision["check"]})])
        else:
            remark = f"{terms['dealer']} drops the deal and releases {decision['check']}"
            yield Publish([{"type": "release", "check": decision["check"]}], remark)
        return is_dealt

    def _largest(self, terms: Fields) -> Script[float]:
        """Returns the largest amount that would pass, found by asking for too much."""
        decision = yield from self._ask(terms)
        if decision["reserved"]:  # Someone at the API has changed the book or its limits.
            yield Publish([{"type": "release", "check": decision["check"]}])
        yield from wait(2)
        return 0.0 if decision["reserved"] else decision["max_amount"] or 0.0

    def routine(self) -> Script[None]:
        """Makes small deals, well inside the limits."""
        random = self._random
        bonds = [bond for bond in self._market.securities if bond.stake.issuer in _ROUTINE_ISSUERS]
        positions: deque[tuple[Security, int]] = deque()
        deposits: list[tuple[date, float]] = []
        while True:
            yield from wait(random.randint(1, 3))
            kroner = random.uniform(0.05, 0.25) * BILLION
            if random.random() < 0.25:
                deposits = [(maturity, value) for maturity, value in deposits if maturity > self._today()]
                has_cash = sum(value for _, value in deposits) + kroner <= _MOST_DEPOSITED
                terms = self._deposit(kroner)
                if (yield from self._deal(terms, is_dealt=has_cash and random.random() < 0.6)):
                    deposits.append((date.fromisoformat(terms["maturity"]), kroner))
            elif len(positions) == _MOST_POSITIONS:
                bond, nominal = positions[0]
                if (yield from self._deal(self._bond("desk-1", bond, -nominal))):
                    positions.popleft()
            else:
                bond = random.choice(bonds)
                nominal = _millions(kroner / self._market.in_kroner(bond.stake.currency))
                # Only the large holdings can be sold from without going short.
                nominal *= random.choice((1, -1)) if bond.stake.value > 4 and not bond.is_long else 1
                if (yield from self._deal(self._bond("desk-1", bond, nominal), is_dealt=random.random() < 0.85)):
                    positions.append((bond, nominal))

    def _deposit(self, kroner: float) -> Fields:
        bank, today = self._random.choice([bank for bank in BANKS if bank.currency == "EUR"]), self._today()
        start = business_day("EUR", today, 0)
        return {
            "portfolio": portfolio_of("EUR"),
            "dealer": "desk-1",
            "kind": "deposit",
            "counterparty": bank.id,
            "currency": "EUR",
            "amount": _millions(kroner / self._market.in_kroner("EUR")),
            "rate_pct": round(self._market.rates_pct("EUR")["1M"], 2),
            "start": start.isoformat(),
            "maturity": business_day("EUR", start, 1).isoformat(),
        }

    def incidents(self) -> Script[None]:
        """Causes a refusal, an active breach and a passive breach. They are scripted so that every seed shows them."""
        issuer = _TEMPTING_ISSUERS[0]
        while True:
            yield from wait(1)
            yield from self._overrun_a_line(issuer)
            yield from wait(4)
            yield from self._get_caught_by_the_dollar()
            yield from wait(self._random.randint(8, 20))
            issuer = self._random.choice(_TEMPTING_ISSUERS)

    def enquiries(self) -> Script[None]:
        """Checks a bond purchase that passes only with its hedge, and a forbidden purchase directly from the state."""
        instruments = self._market.instruments
        while True:
            yield from wait(6)
            nominal = self._random.randint(62, 68) * 10**7
            bond = self._bond("desk-4", instruments.deliverable, nominal)
            hedge = {"portfolio": bond["portfolio"], "dealer": "desk-4", "kind": "future", "instrument": FUTURE}
            hedge |= {"side": "sell", "contracts": round(nominal * CONVERSION_FACTOR / CONTRACT_SIZE)}
            yield from self._enquire(bond)
            yield from self._enquire(bond, hedge | {"price": self._market.future(self._today())}, remark=", as one")
            yield from wait(20)
            new_issue = self._bond("desk-4", instruments.bond("DK"), 10**8) | {"counterparty": "DK"}
            yield from self._enquire(new_issue, remark=" from the state")
            yield from wait(self._random.randint(30, 60))

    def _unwind(self, terms: Callable[[], Fields]) -> Script[None]:
        yield from wait(5)
        while not (yield from self._deal(terms())):
            yield from wait(10)

    def _overrun_a_line(self, issuer: str) -> Script[None]:
        bond = self._market.instruments.bond(issuer)
        headroom = (float(self._lines[issuer]) - bond.stake.value * BILLION) / self._market.in_kroner("EUR")
        first = _millions(headroom * self._random.uniform(0.25, 0.4))
        if not (yield from self._deal(self._bond("desk-2", bond, first))):
            return
        bought = first
        yield from wait(1)
        if largest := (yield from self._largest(self._bond("desk-2", bond, _millions(headroom)))):
            second, third = _millions(largest * 0.9), _millions(largest * self._random.uniform(0.25, 0.4))
            if (yield from self._deal(self._bond("desk-2", bond, second))):
                yield from wait(2)
                terms = self._bond("desk-2", bond, third)
                yield Publish([self._booking(terms)], f"desk-2 goes on to {_words(terms)} without a check")
                bought += second + third
        yield from self._unwind(lambda: self._bond("desk-2", bond, -bought))

    def _get_caught_by_the_dollar(self) -> Script[None]:
        euro = yield from self._largest(self._dollars("desk-3", -self._random.randint(120, 160) * 10**6))
        sold = _millions(euro * self._market.per_euro("USD") * 0.88)
        if euro and (yield from self._deal(self._dollars("desk-3", -sold))):
            yield from wait(2)
            self._market.weaken("USD", 3)
            yield Publish([], "The dollar falls by 3 %")
            yield from self._unwind(lambda: self._dollars("desk-3", sold))
