"""The demo's made-up securities, dated so that their time to maturity is the same whenever the demo starts."""

from datetime import date
from typing import Any, NamedTuple

from kronevagt.book.market.reference import Instrument
from kronevagt.demo import universe
from kronevagt.demo.universe import BILLION, CURRENCIES, STAKES, Fields, Stake
from kronevagt.models.products.catalogue import INSTRUMENT_KINDS
from kronevagt.models.products.instruments import Debt
from kronevagt.pricing.basics.calendars import add_business_days, released_calendar
from kronevagt.pricing.basics.daycounts import add_months
from kronevagt.pricing.mortgage.anchors import Anchor
from kronevagt.pricing.mortgage.callables import PaymentTable
from kronevagt.pricing.mortgage.inputs import MortgageSeries, Volatility
from kronevagt.pricing.rates.bonds import CashFlows
from kronevagt.pricing.rates.curves import Curve
from kronevagt.pricing.rates.indexed import month_number

RATE_INDEX, PRICE_INDEX = "EUR-3M", "DK-CPI"
FUTURE, CONTRACT_SIZE, CONVERSION_FACTOR = "DE-FUTURE", 100_000, 0.85
VOLATILITY = Volatility(universe.VOLATILITY_PCT / 100, universe.SHIFT_PCT / 100)
_SHORT_MONTHS = 10
_DRAWN_PCT = dict(zip(universe.CALLABLES, (0.7, 0.9, 12), strict=True))
_IN_BENCHMARKS = (("DE", "EUR"), ("FR", "EUR"), ("IT", "EUR"), ("SE", "SEK"))


class Security(NamedTuple):
    id: str
    stake: Stake
    is_long: bool
    event: Fields
    flows: CashFlows
    table: PaymentTable | None = None  # Of a callable bond.


class ListedSecurity(NamedTuple):
    """An equity or a fund, in euro."""

    id: str
    kind: str
    issuer: str
    price: float
    value: float
    modified_duration: float = 0


LISTINGS = (
    ListedSecurity("HALCYON-SHARE", "equity", universe.CENTRAL_BANK, 20_000, 0.4),
    ListedSecurity("EQUITY-ETF", "etf", universe.FUND_MANAGER, 55, 1),
    ListedSecurity("BOND-ETF", "etf", universe.FUND_MANAGER, 120, 0.6, 4.5),
)


def mid_month(today: date, months_later: int) -> date:
    return add_months(today.replace(day=15), months_later)


class Instruments:
    def __init__(self, today: date) -> None:
        self._today = today
        # The floater and the interest-rate swap both began a period last month, so one fixing serves them.
        self.floating_since = mid_month(today, -1)
        self.first_fixing = add_business_days(
            released_calendar("TARGET"),
            add_business_days(released_calendar("TARGET"), self.floating_since.toordinal(), 0),
            -2,
        )
        self.rates_pct = {self.first_fixing: CURRENCIES["EUR"].zero_pct[0]}
        self.levels = {month: self.level(month) for month in range(month_number(today) - 4, month_number(today))}

        self.bonds = [self._plain(stake, is_long) for stake in STAKES for is_long in (False, True)]
        discounted = {"issue_date": mid_month(today, -2).isoformat(), "day_count": "ACT/360"}
        self.bill = self._security(universe.BILL, "BILL", 5, kind="bill", **discounted)
        self.paper = self._security(universe.PAPER, "CP", 3, kind="commercial_paper", **discounted)
        floating = {"kind": "floating_rate_bond", "index": RATE_INDEX, "spread_bp": 10, "frequency": 4}
        floating |= {"issue_date": self.floating_since.isoformat(), "day_count": "ACT/360"}
        self.floater = self._security(universe.FLOATER, "FRN", 35, fixings=self.rates_pct, **floating)
        indexed = {"kind": "index_linked_bond", "index": PRICE_INDEX, "base_level": 100, "amortisation": "serial"}
        self.linker = self._security(
            universe.LINKER, "IL", 105, fixings=self.levels, coupon_pct=2.5, frequency=2, **indexed
        )
        self._drawn_on = mid_month(today, 1)
        curve = Curve.from_quotes(dict(zip(universe.TENORS, CURRENCIES["DKK"].zero_pct, strict=True)))
        anchor = Anchor(0, curve, today.toordinal(), VOLATILITY)
        self.callables = [self._callable(coupon_pct, stake, anchor) for coupon_pct, stake in universe.CALLABLES.items()]
        # Held only as collateral, so a fall in its price moves nothing else.
        self.pledged = self._security(Stake("AT", "EUR", 0, 10), "EUR", 126, kind="bond", coupon_pct=3, frequency=1)
        self.held_whole = [self.bill, self.paper, self.floater, self.linker, *self.callables]
        # Together with each state's short bond, these fill every maturity bucket of a benchmark.
        states = [stake for stake in STAKES if (stake.issuer, stake.currency) in _IN_BENCHMARKS]
        self.ladder = [self._rung(stake, years) for stake in states for years in range(2, 11)]
        self.deliverable = self.bond("DE", is_long=True)
        self.future = {
            "type": "instrument",
            "id": FUTURE,
            "kind": "bond_future",
            "underlying": self.deliverable.id,
            "conversion_factor": CONVERSION_FACTOR,
            "contract_size": CONTRACT_SIZE,
            "delivery": mid_month(today, 3).replace(day=10).isoformat(),
        }

    def bond(self, issuer: str, *, is_long: bool = False) -> Security:
        return next(bond for bond in self.bonds if bond.stake.issuer == issuer and bond.is_long == is_long)

    def level(self, month: int) -> float:
        """Returns the price index in a month. The index rises by 2 % a year."""
        return round(float(120 * 1.02 ** ((month - month_number(self._today)) / 12)), 2)

    def _plain(self, stake: Stake, is_long: bool) -> Security:
        money = CURRENCIES[stake.currency]
        coupon_pct = round(4 * (money.zero_pct[3 if is_long else 1] + stake.spread_bp / 100)) / 4
        frequency = 2 if stake.currency in ("USD", "GBP") else 1
        months = money.long_months if is_long else _SHORT_MONTHS
        return self._security(stake, stake.currency, months, kind="bond", coupon_pct=coupon_pct, frequency=frequency)

    def _callable(self, coupon_pct: float, stake: Stake, anchor: Anchor) -> Security:
        drawn_pct = {self._drawn_on.toordinal(): _DRAWN_PCT[coupon_pct]}
        terms = {"kind": "callable_mortgage_bond", "coupon_pct": coupon_pct, "drawn_pct": drawn_pct}
        security = self._security(stake, f"{coupon_pct:g}PCT", 325, **terms)
        return security._replace(table=PaymentTable(MortgageSeries(security.flows, drawn_pct=drawn_pct), anchor))

    def _rung(self, stake: Stake, years: int) -> Security:
        coupon_pct = round(4 * (CURRENCIES[stake.currency].zero_pct[3] + stake.spread_bp / 100)) / 4
        return self._security(stake, "GOV", 12 * years - 3, kind="bond", coupon_pct=coupon_pct, frequency=1)

    def _security(self, stake: Stake, label: str, months: int, **terms: Any) -> Security:
        fixings, drawn_pct = terms.pop("fixings", {}), terms.pop("drawn_pct", {})
        maturity = mid_month(self._today, months)
        event: Fields = {
            "type": "instrument",
            "id": f"{stake.issuer}-{label}-{maturity:%y}",
            "issuer": stake.issuer,
            "currency": stake.currency,
            "day_count": "ACT/ACT ICMA",
            "issue_date": maturity.replace(year=self._today.year - 3).isoformat(),
            "maturity": maturity.isoformat(),
            "calendar": CURRENCIES[stake.currency].calendar,
            "settlement_days": 1 if stake.currency in ("USD", "GBP") else 2,
            **terms,
        }
        if stake.currency == "SEK":  # Shows a planned change of settlement lag.
            event["settlement_days_from"] = {mid_month(self._today, 6).isoformat(): 1}
        if stake.currency == "DKK":
            event["outstanding"] = (150 if stake.issuer == "DK" else 40) * BILLION
        bond = INSTRUMENT_KINDS[event["kind"]].model_validate(event)
        assert isinstance(bond, Debt)
        flows = Instrument(bond, "", 0, drawn_pct, fixings, calendar=released_calendar(bond.calendar)).flows
        return Security(event["id"], stake, months > _SHORT_MONTHS, event, flows)

    def debt(self) -> list[Security]:
        return [*self.bonds, *self.held_whole, self.pledged, *self.ladder]

    def events(self) -> list[Fields]:
        """Returns the instruments' terms and the drawings that have been announced."""
        listed = (
            {"type": "instrument", "id": name, "kind": kind, "issuer": issuer, "currency": "EUR", "calendar": "TARGET"}
            | ({"modified_duration": duration} if duration else {})
            for name, kind, issuer, _, _, duration in LISTINGS
        )
        drawings = (
            {"type": "drawing", "instrument": security.id, "date": self._drawn_on.isoformat(), "drawn_pct": drawn_pct}
            for security, drawn_pct in zip(self.callables, _DRAWN_PCT.values(), strict=True)
        )
        return [*(security.event for security in self.debt()), self.future, *listed, *drawings]
