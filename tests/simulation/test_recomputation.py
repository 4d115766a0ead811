"""The totals that the fold keeps event by event, against totals worked out from nothing."""

import json
import math
import random
from collections import defaultdict
from datetime import UTC, date, datetime, timedelta

import numpy as np
import pytest
from harness import UNSCREENED, Harness
from scenarios import EFFORT, Scenario, seeded
from whole_scenarios import WholeScenario

from kronevagt.models.events.parsing import parse_event
from kronevagt.models.events.types import SHARED_TYPES
from kronevagt.pricing.basics.calendars import released_calendar
from kronevagt.pricing.basics.daycounts import year_fraction
from kronevagt.pricing.rates.bonds import standard_settlement

FIGURES = ("valuation_date", "market_value", "krone_duration", "currencies", "positions", "limits", "missing_fixings")
SCENARIOS = pytest.mark.parametrize(("scenario", "seed"), seeded(Scenario, 12) + seeded(WholeScenario, 3))


def figures(harness):
    report = harness.report()
    return {name: report[name] for name in FIGURES}


def stages(scenario):
    """One fold, at several points of one log."""
    harness, log = Harness(), scenario.log(400)
    for start in range(0, len(log), 100):
        harness.send(*log[start : start + 100])
        yield harness


def from_nothing(harness):
    """A book that is opened only now, on the same market, and hears only of the trades that stand."""
    monitor, fresh = harness.monitor, Harness(harness.fold.now.isoformat())
    fresh.send(*(entry.record["event"].encode() for entry in harness.entries if entry.record["type"] in SHARED_TYPES))
    fresh.send(monitor.book.holdings.settings.model_dump(mode="json", exclude={"time"}))
    fresh.limits(*(limit.model_dump(mode="json") for limit in monitor.limits))
    for deal in reversed(list(monitor.book.trades.values())):
        if deal.booked:
            first_time = datetime.fromtimestamp(deal.first_time, UTC).isoformat()
            assert fresh.send({**json.loads(deal.texts[deal.booked]), "time": first_time})["status"] == "applied"
    return fresh


@SCENARIOS
def test_running_totals_equal_those_of_a_book_opened_afresh(scenario, seed):
    for harness in stages(scenario(seed)):
        assert figures(harness) == figures(from_nothing(harness))


@SCENARIOS
def test_a_breach_is_open_exactly_while_its_row_is_past_a_bound(scenario, seed):
    harness, log = Harness(), scenario(seed).log(300)
    harness.send(*log[:50])
    monitor = harness.monitor
    for line in log[50:]:
        harness.send(line)
        past = {(row["limit"], row["key"]) for row in monitor.rows.report() if row["status"] == "breach"}
        assert {name for name in monitor.breaches.open if not name[0].startswith(("tickets", "guard:"))} == past, line


class SlowModel:
    """Loops over the standing trades. It borrows bond schedules, spreads and quotes, and no part of the book."""

    def __init__(self, fold):
        self.market, self.monitor = fold.market, fold.book_monitors["main"]
        self.settings, self.today = self.monitor.book.holdings.settings, self.monitor.book.holdings.today
        self.rows = defaultdict(float)
        self.items = 0
        self.credit = defaultdict(list)  # By portfolio and bond. It counts only if the portfolio is not short.
        self.nominals = defaultdict(float)
        for deal in self.monitor.book.trades.values():
            if deal.booked:
                self.trade = parse_event(deal.texts[deal.booked])
                zone = self.monitor.book.holdings.zone
                day = self.trade.trade_date or datetime.fromtimestamp(deal.first_time, zone).date()
                getattr(self, self.trade.kind)(self.trade, day)
        for held, items in self.credit.items():
            for trade, *item in items if self.nominals[held] >= 0 else ():
                self.trade = trade
                self.count(*item)

    def rate(self, currency):
        return self.market.fx.rate(currency, self.settings.base_currency).value

    def present(self, amount, day, curve_id, spread=0.0):
        curve, years = self.market.curves[curve_id].latest.curve, (day - self.today) / 365
        growth = 1 + float(np.interp(years, curve.years, curve.rates))
        value = amount * growth**-years * math.exp(-spread * years)
        return value, value * years / growth / 100

    def count(self, measures, currency, kind, party=None, instrument=None):
        self.items += 1
        attributes = {"kind": kind, "currency": currency, "portfolio": self.trade.portfolio, "instrument": instrument}
        if party:
            parties, group = self.market.reference.parties, party
            while group in parties and parties[group].parent not in (None, group):
                group = parties[group].parent
            attributes |= {"party": party, "party_kind": parties[party].kind, "country": parties[party].country}
            attributes["group"] = group
        for limit in self.monitor.limits:
            where = limit.where.model_dump(exclude_none=True) if limit.where else {}
            matches = all(
                any(f"{attributes.get(name)}/".startswith(f"{value}/") for value in values)
                for name, values in where.items()
            )
            if matches and (key := attributes.get(*limit.per) if limit.per else "total"):
                self.rows[limit.id, key] += measures.get(limit.measure, 0)

    def flow(self, amount, day, currency, curve, kind, party=None, instrument=None, *, credit=False, gross=True):
        value, duration = amount, 0.0
        if day > self.today:
            spread = self.monitor.book.holdings.spread(instrument) if instrument else 0
            value, duration = self.present(amount, day, curve, spread or 0)
        else:
            kind, party, instrument, credit, gross = "cash", None, None, False, True
        value *= self.rate(currency)
        duration *= self.settings.base_rates.get(currency, self.rate(currency))
        measures = {"market_value": value, "net_currency": value, "krone_duration": duration}
        if instrument and credit:
            item = {"credit_exposure": value}, currency, kind, party, instrument
            self.credit[self.trade.portfolio, instrument].append((self.trade, *item))
        measures |= {"gross_currency": value * gross, "credit_exposure": value * (credit and not instrument)}
        self.count(measures, currency, kind, party, instrument)

    def cash(self, trade, _):
        self.flow(float(trade.amount), 0, trade.currency, None, "cash")

    def deposit(self, trade, _):
        amount, currency = float(trade.amount), trade.currency
        repaid = amount * (1 + trade.rate_pct / 100 * year_fraction(trade.day_count, trade.start, trade.maturity))
        self.flow(repaid, trade.maturity.toordinal(), currency, currency, "deposit", trade.counterparty, credit=True)
        if not trade.opening:
            self.flow(-amount, trade.start.toordinal(), currency, currency, "cash")

    def fx(self, trade, day):
        due = trade.settlement.toordinal()
        is_forward = trade.settlement > np.busday_offset(day, 2, roll="backward").item()
        legs = {trade.buy_currency: float(trade.buy_amount), trade.sell_currency: -float(trade.sell_amount)}
        for currency, amount in legs.items():
            self.flow(amount, due, currency, currency, "fx", trade.counterparty, gross=not is_forward)
        if is_forward and due > self.today:
            value = sum(self.present(amount, due, name)[0] * self.rate(name) for name, amount in legs.items())
            add_on = 2.326 * self.settings.forward_volatility_pct / 100 * math.sqrt((due - self.today) / 365)
            exposure = max(value, 0) + add_on * legs[trade.buy_currency] * self.rate(trade.buy_currency)
            self.count({"credit_exposure": exposure}, trade.buy_currency, "fx", trade.counterparty)

    def bond(self, trade, day):
        instrument = self.market.reference.instruments[trade.instrument]
        bond, flows, curve = instrument.bond, instrument.flows, instrument.curve_id
        standard = standard_settlement(bond, day.toordinal(), released_calendar(bond.calendar))
        settlement = trade.settlement.toordinal() if trade.settlement else standard
        nominal = float(trade.nominal) * (1 if trade.side == "buy" else -1)
        claim = flows.unpaid_claim(day.toordinal()) if trade.opening else flows.buyers_claim(settlement)
        still_owed = not trade.opening and nominal < 0 and settlement > max(standard, self.today)
        self.nominals[trade.portfolio, bond.id] += 0 if still_owed else nominal / flows.outstanding[claim // 2]
        for pay_day, amount in zip(*(column.tolist() for column in flows.payments(claim)), strict=True):
            amount *= nominal / flows.outstanding[claim // 2]
            self.flow(amount, pay_day, bond.currency, curve, "bond", bond.issuer, bond.id, credit=not still_owed)
        if not trade.opening:
            dirty = float(trade.price) + flows.accrued(settlement, claim)
            self.flow(-nominal * dirty / 100, settlement, bond.currency, curve, "cash")


@pytest.mark.parametrize("seed", range(20, 30))
def test_limit_rows_agree_with_a_loop_over_the_standing_trades(seed):
    for harness in stages(Scenario(seed)):
        model, holdings = SlowModel(harness.fold), harness.holdings
        shown = {(row["limit"], row["key"]): row["value"] for row in harness.report()["limits"]}
        # Each position is rounded to a hundredth of its currency, and none of those is worth ten kroner.
        rounding = 0.005 * 10 * len(holdings.positions)
        for name in (shown.keys() | model.rows.keys()) - {("countries", "FR")}:  # Unlimited, so not shown.
            assert shown.get(name, 0) == pytest.approx(model.rows[name], abs=rounding), name
        assert model.items


@SCENARIOS
def test_versions_in_any_order_give_one_book(scenario, seed):
    scenario, versions = scenario(seed), {}
    scenario.open()
    opening = list(scenario.lines)
    for _ in range(70):
        scenario.now += timedelta(hours=5)
        event = scenario.trade() if len(versions) < 15 else scenario.amendment()
        versions.setdefault((event["id"], event.get("version", 1)), scenario.line(event))
    malformed = {"type": "trade", "id": "T1", "version": 3, "kind": "bond"}
    lines = [*versions.values(), *list(versions.values())[::5], scenario.line(malformed)]
    books = []
    for _ in range(4):
        harness = Harness(scenario.now.isoformat())
        harness.send(*opening, *lines, {"type": "market"})
        # The malformed version is a clash if it comes after the valid one, and is corrected if it comes before.
        unbooked = [trade["id"] for trade in harness.report()["unbooked"] if not trade["id"].startswith("T1 clash")]
        books.append((figures(harness), unbooked))
        random.Random(len(books)).shuffle(lines)
    assert books[0][0]["positions"]
    assert date.fromisoformat(books[0][0]["valuation_date"]) > date(2022, 1, 10)
    assert all(book == books[0] for book in books)


@pytest.mark.parametrize("seed", range(2 * EFFORT))
def test_trades_terms_fixings_and_quotes_in_any_order_give_one_book(seed):
    scenario = WholeScenario(seed)
    scenario.open()
    *market, settings, limits = scenario.lines
    # Of two parties that own each other, the later is refused.
    market = [line.replace(b'"parent": "DE"', b'"parent": null') for line in market]
    published = {}  # One of each, since of two the later stands.
    for _ in range(60):
        scenario.now += timedelta(hours=9)
        seldom = scenario.random.choice([scenario.drawing, scenario.basket])
        for event in (scenario.trade(), scenario.rate(0), seldom()):
            subject = tuple(event.get(name) for name in ("id", "index", "instrument", "date", "effective"))
            published.setdefault(subject, scenario.line(event))
    lines, books = [*market, *published.values()], []
    for _ in range(3):
        harness = Harness(scenario.now.isoformat())
        harness.send(settings, limits, UNSCREENED, *lines)  # Which fixing is the outlier depends on the order.
        books.append((figures(harness), [trade["id"] for trade in harness.report()["unbooked"]]))
        scenario.random.shuffle(lines)
    assert len({position["product"] for position in books[0][0]["positions"]}) > 8
    assert books[1] == books[0] == books[2]
