"""The quotes and limits in force, each with the journal entry that set it. The fold itself keeps only their values."""

from collections.abc import Iterable, Reversible
from dataclasses import dataclass, field
from datetime import date, datetime
from typing import Any, NamedTuple

from kronevagt.alerts.benchmarks.rebalancing import BookBenchmarks
from kronevagt.alerts.checks.mortgages import quote_behind
from kronevagt.alerts.monitor import BookMonitor
from kronevagt.book.benchmarks.ladders import bucket_name
from kronevagt.book.market.marks import Mark
from kronevagt.book.market.quotes import FxRates, Rate, TimedCurve
from kronevagt.book.market.state import Market
from kronevagt.book.statements.callables import flags_of
from kronevagt.models.errors import Missing
from kronevagt.models.events.benchmarks import Benchmarks
from kronevagt.models.events.controls import Approval
from kronevagt.models.events.mortgage import Debtors, PrepaymentModel, VendorFigures, VolatilityQuote
from kronevagt.models.events.quotes import CurveQuote, FxQuote, PriceQuote
from kronevagt.models.events.settings import Limits
from kronevagt.models.results import Receipt
from kronevagt.pricing.rates.curves import Curve
from kronevagt.streams.engine.fold import Fold
from kronevagt.streams.journal.entries import Entry

Fields = dict[str, Any]
Subject = tuple[str, str]


def place_of(fold: Fold, entry: Entry) -> Fields:
    """Returns the position and origin of the entry being applied. `by` names the token that sent it, if any."""
    record = entry.record
    return {
        **fold.position(),
        "type": record["type"],
        "known": fold.now.isoformat(),
        "source": record.get("source"),
        "by": record.get("by"),
    }


def zero_pct_of(curve: Curve) -> dict[str, float]:
    return {tenor: round(100 * rate, 12) for tenor, rate in zip(curve.tenors, curve.rates.tolist(), strict=True)}


@dataclass
class Feeds:
    """The names of the market data that some figures depend on, in order of first use."""

    curves: dict[str, None] = field(default_factory=dict)
    currencies: dict[str, None] = field(default_factory=dict)
    instruments: dict[str, None] = field(default_factory=dict)

    def add(self, curves: Iterable[str], currencies: Iterable[str], instruments: Iterable[str]) -> None:
        for names, added in ((self.curves, curves), (self.currencies, currencies), (self.instruments, instruments)):
            names.update(dict.fromkeys(added))


class _TracedRates(FxRates):
    """Records the quoted pairs that the market's own search uses for a cross rate."""

    def __init__(self, rates: FxRates, currency: str) -> None:
        super().__init__()
        self.quotes, self._start = rates.quotes, currency
        self.pairs: list[str] = []

    def quoted(self, currency: str, base: str) -> Rate | None:
        if currency == self._start:  # Another path is being tried.
            self.pairs = []
        if leg := super().quoted(currency, base):
            self.pairs.append(leg.pair)
        return leg


def _subject(event: object) -> Subject | None:
    match event:
        case CurveQuote():
            return "curve", event.id or event.currency
        case FxQuote():
            return "fx", event.pair
        case PriceQuote():
            return "price", event.instrument
        case VolatilityQuote():
            return "volatility", event.curve or event.currency
        case VendorFigures():
            return "key_figures", event.instrument
        case Debtors():
            return "debtors", event.instrument
        case PrepaymentModel():
            return "prepayment_model", event.id
        case Limits() | Benchmarks() | Approval():  # A proposed change takes effect with its approval.
            return "limits", event.book
    return None


def _held(fold: Fold, subject: Subject) -> object:
    (kind, name), market = subject, fold.market
    if kind == "limits":
        return (fold.book_monitors[name].limits_version or None) if name in fold.book_monitors else None
    if kind == "volatility":
        return quotes[-1] if (quotes := market.mortgages.volatilities.get(name)) else None
    if kind == "key_figures":
        return quote.figures if (quote := market.mortgages.vendors.get(name)) else None
    if kind in ("debtors", "prepayment_model"):
        return market.mortgages.texts.get(subject)
    if kind == "curve":
        return market.curves[name].latest if name in market.curves else None
    return market.fx.quotes.get(name) if kind == "fx" else market.marks.get(name)


def _has_changed(held: object, before: object) -> bool:
    """Compares versions by value and quotes by identity, since a quote that repeats the last one is still new."""
    return held != before if isinstance(held, int) else held is not before


def _time_of_basis(quotes: Reversible[TimedCurve], mark: Mark) -> datetime | None:
    """Returns the time of the curve quote that a price was solved against."""
    if own := next((time for time, curve in reversed(quotes) if curve is mark.basis), None):
        return own
    # A price from a checkpoint has a copy of its curve. A price from before the curve's first quote has that quote.
    basis = zero_pct_of(mark.basis)
    equal = [
        time
        for time, curve in reversed(quotes)
        if curve.rates[0] == mark.basis.rates[0] and zero_pct_of(curve) == basis
    ]
    return next((time for time in equal if time <= mark.time), equal[-1] if equal else None)


class _Current(NamedTuple):
    subject: Subject
    entry: Entry
    held_before: object


class InForce:
    """Watches one fold. It can be queried while an entry is being applied."""

    def __init__(self, fold: Fold) -> None:
        self._fold = fold
        self._places: dict[Subject, Fields] = {}
        self._parked_prices: dict[str, tuple[tuple[float, datetime], Fields]] = {}  # A later entry may confirm one.
        self._current: _Current | None = None

    def dump(self) -> Fields:
        """Returns the state between two entries, for JSON."""
        parked = [(name, price, time, place) for name, ((price, time), place) in self._parked_prices.items()]
        return {"places": [(*subject, place) for subject, place in self._places.items()], "parked": parked}

    def restore(self, state: Fields) -> None:
        self._places = {(kind, name): place for kind, name, place in state["places"]}
        self._parked_prices = {
            name: ((price, datetime.fromisoformat(time)), place) for name, price, time, place in state["parked"]
        }

    def before(self, entry: Entry, event: object) -> None:
        subject = _subject(event)
        self._current = _Current(subject, entry, _held(self._fold, subject)) if subject else None

    def after(self, receipt: Receipt) -> None:
        if self._current is None:
            return
        subject, entry, _ = self._current
        if place := self._place(subject):
            self._places[subject] = place
        if subject[0] == "price" and receipt["status"] == "applied":
            self._parked_prices.pop(subject[1], None)
        elif subject[0] == "price" and receipt["status"] == "parked":
            arrival = self._fold.market.parked[subject].arrival
            assert isinstance(arrival.event, PriceQuote)
            self._parked_prices[subject[1]] = (arrival.event.value, arrival.time), place_of(self._fold, entry)
        self._current = None

    def _place(self, subject: Subject) -> Fields | None:
        current = self._current
        if current and current.subject == subject and _has_changed(_held(self._fold, subject), current.held_before):
            return place_of(self._fold, current.entry)
        if subject[0] == "price" and subject[1] in self._parked_prices:
            (quote, place), mark = self._parked_prices[subject[1]], self._fold.market.marks.get(subject[1])
            if mark and (mark.clean, mark.time) == quote:
                return place
        return self._places.get(subject)

    def limits(self, monitor: BookMonitor) -> Fields:
        benchmarks = [
            {
                **found.benchmark.model_dump(mode="json", exclude_none=True),
                "rebalanced": date.fromordinal(found.ladder.day).isoformat(),
                "size": found.size,
                "tactical_by_bucket": {bucket_name(n): round(part, 2) for n, part in found.tactical_split.items()},
                "problems": found.problems,
            }
            for found in monitor[BookBenchmarks].current.values()
        ]
        return {
            "version": monitor.limits_version,
            "entry": self._place(("limits", monitor.name)),
            "definitions": [
                limit.model_dump(mode="json", exclude_none=True, warnings=False) for limit in monitor.limits
            ],
        } | ({"benchmarks": benchmarks} if benchmarks else {})

    def quotes(self, monitor: BookMonitor, feeds: Feeds) -> Fields:
        market, base = self._fold.market, monitor.book.holdings.settings.base_currency
        return {
            "curves": [self._curve(monitor, market, name) for name in feeds.curves],
            "fx": [
                rate
                for name in feeds.currencies
                if name != base and (rate := self._fx(monitor, name[:3], name[3:] or base))
            ],
            "prices": [self._price(monitor, market, name) for name in feeds.instruments],
        }

    def _curve(self, monitor: BookMonitor, market: Market, name: str) -> Fields:
        time, curve = market.curves[name].latest
        return {
            "id": name,
            "annual_zero_pct": zero_pct_of(curve),
            "time": monitor.local(time),
            "entry": self._place(("curve", name)),
        }

    def _fx(self, monitor: BookMonitor, currency: str, base: str) -> Fields | None:
        traced = _TracedRates(self._fold.market.fx, currency)
        try:
            rate = traced.rate(currency, base)
        except Missing:
            return None
        legs = [
            {"pair": pair, "rate": value, "time": monitor.local(time), "entry": self._place(("fx", pair))}
            for value, time, pair in map(traced.quotes.__getitem__, traced.pairs)
        ]
        return {"currency": currency, "rate": rate.value, "legs": legs}

    def _price(self, monitor: BookMonitor, market: Market, name: str) -> Fields:
        mark, bond = market.marks.get(name), market.reference.bond_behind(name)
        spread = 0.0 if name in market.reference.listed else monitor.book.holdings.spread(name)
        quotes = market.curves[bond.curve_id].quotes if bond and bond.curve_id in market.curves else ()
        basis = _time_of_basis(quotes, mark) if mark else None
        return {
            "instrument": name,
            "clean": mark.clean if mark else None,
            "spread_bp": (spread or 0.0) * 10_000,
            "theoretical": spread is None,
            "time": monitor.local(mark.time) if mark else None,
            "solved_against_curve_of": monitor.local(basis) if basis else None,
            "entry": self._place(("price", name)) if mark else None,
            **({"callable": self._callable(monitor, market, name)} if name in market.mortgages.bonds else {}),
        }

    def _callable(self, monitor: BookMonitor, market: Market, name: str) -> Fields:
        """Returns the inputs that a callable bond is valued by, besides its curve and its price."""
        mortgages, found = market.mortgages, Fields(flags=flags_of(monitor.book.holdings, name))
        if (quote := quote_behind(mortgages, name)) is None:
            return found
        kind, subject, time = quote
        if kind == "key_figures":
            figures = mortgages.vendors[name].figures.model_dump(
                include={"duration", "convexity", "key_rates", "vendor"}
            )
        else:
            own = mortgages.volatilities[subject][-1].volatility
            figures = {"volatility_pct": round(own.short_rate * 100, 12), "shift_pct": round(own.shift * 100, 12)}
        found[kind] = {**figures, "time": monitor.local(time), "entry": self._place((kind, subject))}
        model = mortgages.bonds[name].prepayment_model
        for event, its_name in ((mortgages.models.get(model), model), (mortgages.debtors.get(name), name)):
            if event and kind == "volatility":
                stated = event.model_dump(mode="json", exclude={"type", "time", "meta", "instrument"})
                found[event.type] = {**stated, "entry": self._place((event.type, its_name))}
        return found
