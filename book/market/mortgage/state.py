"""The shared state of callable bonds: volatilities, debtor distributions, vendors' figures and payment tables."""

from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

from kronevagt.book.market.changes import Arrival, Ignored, MarketChanges
from kronevagt.book.market.marks import Mark
from kronevagt.book.market.mortgage.spreads import SolvedMark, solved
from kronevagt.book.market.mortgage.tables import CLOSE, PaymentTables, day_of
from kronevagt.book.market.quotes import CURVES_KEPT, NEVER_STALE, CurveHistory, ignore_if_older
from kronevagt.book.market.reference import Instrument, Reference
from kronevagt.models.errors import InvalidEvent, MarketDataId, Missing, some_of
from kronevagt.models.events.mortgage import Debtors, PrepaymentModel, VendorFigures, VolatilityQuote
from kronevagt.models.products.instruments import MortgageBond
from kronevagt.pricing.mortgage.anchors import Anchor
from kronevagt.pricing.mortgage.callables import VendorPriceCurve, run_together
from kronevagt.pricing.mortgage.inputs import (
    ILLUSTRATIVE,
    ILLUSTRATIVE_DEBTORS,
    MortgageSeries,
    Volatility,
    bands_of,
    prepayment_of,
    volatility_of,
)
from kronevagt.pricing.rates.curves import Curve

MAX_DESCRIBED = 20_000
_DEFAULT_MODEL = PrepaymentModel.model_fields["id"].default
_DAYS_KEPT = 3  # This long after a bond's last payment, no book in any time zone values it.


class TimedVolatility(NamedTuple):
    time: datetime
    volatility: Volatility


@dataclass(slots=True)
class VendorQuote:
    figures: VendorFigures
    time: datetime
    basis: Curve | None  # The bond's curve at `time`, or None until that curve is quoted.
    curve: VendorPriceCurve | None = None  # Calculated on first use.


class Mortgages:
    def __init__(
        self,
        reference: Reference,
        curves: dict[str, CurveHistory],
        marks: dict[str, Mark],
        curve_for: Callable[[str, str], CurveHistory],
    ) -> None:
        self._reference, self._curves, self._marks, self._curve_for = reference, curves, marks, curve_for
        self.bonds: dict[str, MortgageBond] = {}
        self.volatilities: dict[str, deque[TimedVolatility]] = {}
        self.debtors: dict[str, Debtors] = {}
        self.models: dict[str, PrepaymentModel] = {}
        # The text of each of `debtors` and `models`, by event type and name.
        self.texts: dict[tuple[str, str], str] = {}
        self.vendors: dict[str, VendorQuote] = {}
        self.tables: dict[str, PaymentTables] = {}  # By curve.
        self._oldest_view: datetime | None = None  # No vendor's figures are older than this.

    @property
    def is_in_use(self) -> bool:
        return bool(self.bonds or self.tables)

    def is_all_fresh(self, oldest: datetime) -> bool:
        """Returns whether no model has failed and no input is older than `oldest`, so that checks can skip that
        test.
        """
        if self._oldest_view is None:
            self._oldest_view = min((quote.time for quote in self.vendors.values()), default=NEVER_STALE)
        is_failing = any(tables.failed for tables in self.tables.values())
        quoted = (quotes[-1].time for quotes in self.volatilities.values())
        return not is_failing and self._oldest_view >= oldest and all(time >= oldest for time in quoted)

    def take(self, arrival: Arrival, changes: MarketChanges) -> None:
        match event := arrival.event:
            case VolatilityQuote():
                self._take_volatility(event, arrival.time, changes)
            case VendorFigures():
                self._take_figures(event, arrival.time, changes)
            case Debtors():
                self.keep(event)
                self._start_anew([event.instrument] if event.instrument in self.bonds else [], changes)
            case PrepaymentModel():
                self.keep(event)
                self._start_anew([name for name, b in self.bonds.items() if b.prepayment_model == event.id], changes)
                changes.arrived.append(MarketDataId("prepayment_model", event.id))

    def knows(self, event: Debtors | PrepaymentModel) -> bool:
        subject, text = _as_kept(event)
        return self.texts.get(subject) == text

    def keep(self, event: Debtors | PrepaymentModel) -> None:
        subject, text = _as_kept(event)
        if self.texts.get(subject) == text:
            raise Ignored(f"The same {event.type} event is in force already")
        if subject not in self.texts and len(self.texts) >= MAX_DESCRIBED:
            raise InvalidEvent(f"There are {MAX_DESCRIBED:,} debtor distributions and prepayment models already")
        self.texts[subject] = text
        if isinstance(event, Debtors):
            self.debtors[event.instrument] = event
        else:
            self.models[event.id] = event

    def _take_volatility(self, event: VolatilityQuote, time: datetime, changes: MarketChanges) -> None:
        curve_id = event.curve or event.currency
        self._curve_for(curve_id, event.currency)
        quotes = self.volatilities.setdefault(curve_id, deque(maxlen=CURVES_KEPT))
        if quotes:
            ignore_if_older(time, quotes[-1].time)
        else:
            changes.arrived.append(MarketDataId("volatility", curve_id))
        quotes.append(TimedVolatility(time, volatility_of(event)))
        self._follow_market(curve_id)
        modelled = self._on(curve_id, "model")
        if len(quotes) == 1:
            self._start_anew(modelled, changes)
            return
        for name in modelled:
            if (mark := self._marks.get(name)) and mark.time >= time:
                self._solve(name)
        changes.prices += modelled

    def _take_figures(self, event: VendorFigures, time: datetime, changes: MarketChanges) -> None:
        name = event.instrument
        if not isinstance(bond := self._reference.terms(name), MortgageBond):
            raise InvalidEvent(f"instrument: {name} is of the kind {bond.kind}, not a callable_mortgage_bond")
        if name in self.vendors:
            ignore_if_older(time, self.vendors[name].time)
        else:
            changes.arrived.append(MarketDataId("key_figures", name))
        self.vendors[name] = VendorQuote(event, time, self._curve_at(name, time))
        self._oldest_view = None
        changes.prices.append(name)

    def _curve_at(self, name: str, time: datetime) -> Curve | None:
        history = self._curves.get(self._reference.instruments[name].curve_id)
        return history.at(max(time, history.quotes[0].time)).curve if history else None

    def _on(self, curve_id: str, valued_by: str) -> list[str]:
        bonds = self.bonds.items()
        return [name for name, b in bonds if b.valued_by == valued_by and (b.curve or b.currency) == curve_id]

    def follow(self, changes: MarketChanges) -> None:
        """Updates the callable bonds after the market has applied an event."""
        for name in changes.described:
            self._describe(name, changes)
        for curve_id in changes.curves:
            self._follow_market(curve_id)
            time, curve = self._curves[curve_id].latest
            for name, quote in self.vendors.items():
                if (quote.time >= time or not quote.basis) and self._reference.instruments[name].curve_id == curve_id:
                    self.vendors[name] = VendorQuote(quote.figures, quote.time, curve)
        for name in changes.prices:
            if name in self.bonds and not isinstance(self._marks.get(name), SolvedMark):
                self._solve(name)
            if name in self.bonds and self.bonds[name].valued_by == "vendor" and name in self._marks:
                changes.arrived.append(MarketDataId("price", name))

    def _describe(self, name: str, changes: MarketChanges) -> None:
        was, bond = self.bonds.get(name), self._reference.instruments[name].bond
        now = bond if isinstance(bond, MortgageBond) else None
        if not (was or now) or (was and name not in changes.replaced):
            return
        has_lost_price = now is not None and now.valued_by == "vendor" and name not in self._marks
        if name in changes.replaced and (_needs(was) != _needs(now) or has_lost_price):
            changes.regrouped = True  # Makes the books work out again how the bond is valued, and whether it can be.
        for tables in self.tables.values():
            tables.drop(name)
        quote = self.vendors.pop(name, None)
        if now is None:
            del self.bonds[name]
            return
        self.bonds[name] = now
        if quote:
            is_moved = was is not None and (was.curve, was.currency) != (now.curve, now.currency)
            basis = self._curve_at(name, quote.time) if is_moved else quote.basis
            self.vendors[name] = VendorQuote(quote.figures, quote.time, basis)
        self._start_anew([name], changes)

    def _follow_market(self, curve_id: str) -> None:
        if curve_id not in self.volatilities:
            return
        (curve_time, curve), (time, volatility) = self._curves[curve_id].latest, self.volatilities[curve_id][-1]
        time = max(time, curve_time)
        if (tables := self.tables.get(curve_id)) is None:
            self.tables[curve_id] = PaymentTables(Anchor(0, curve, day_of(time), volatility), time)
            return
        if day_of(time) != tables.anchor.day:
            for name in [name for name in tables.of if self._is_repaid(name, day_of(time))]:
                tables.drop(name)
        for name in tables.follow(curve, volatility, time):
            # A price that came while its table was waiting to be renewed has the old table's error in its spread.
            if mark := self._marks.get(name):
                then = self.volatility_at(curve_id, mark.time)
                if not tables.anchor.drift_to(mark.basis, day_of(mark.time), then).exceeds(CLOSE):
                    self._solve(name)

    def _is_repaid(self, name: str, day: int) -> bool:
        return self._reference.instruments[name].flows.pay_days[-1] + _DAYS_KEPT < day

    def _start_anew(self, names: list[str], changes: MarketChanges) -> None:
        """Runs the tree again for bonds that are new or have new terms or debtors, and solves their prices again."""
        modelled = [
            name for name in names if self.bonds[name].valued_by == "model" and self._has_model(self.bonds[name])
        ]
        for curve_id, tables in self.tables.items():
            own = (name for name in modelled if self._reference.instruments[name].curve_id == curve_id)
            tables.run({name: self.series(name) for name in own if not self._is_repaid(name, tables.anchor.day)})
        for name in names:
            self._solve(name)
        changes.prices += names

    def _has_model(self, bond: MortgageBond) -> bool:
        return bond.prepayment_model == _DEFAULT_MODEL or bond.prepayment_model in self.models

    def series(self, name: str) -> MortgageSeries:
        return series_of(self._reference.instruments[name], self.debtors, self.models)

    def _solve(self, name: str) -> None:
        instrument, mark = self._reference.instruments[name], self._marks.get(name)
        tables = self.tables.get(instrument.curve_id)
        if mark and self.bonds[name].valued_by == "vendor":
            self._marks[name] = solved(mark, instrument, None)
        elif mark and tables and name in tables.of:
            then = self.volatility_at(instrument.curve_id, mark.time)
            self._marks[name] = solved(mark, instrument, (tables.of[name], then))

    def volatility_at(self, curve_id: str, time: datetime) -> Volatility:
        quotes = self.volatilities[curve_id]
        return next((quote for quote in reversed(quotes) if quote.time <= time), quotes[0]).volatility

    def require(self, name: str) -> None:
        """Raises Missing or InvalidEvent unless the bond can be valued."""
        bond, curve_id = self.bonds[name], self._reference.instruments[name].curve_id
        self._curve_for(curve_id, bond.currency)
        if bond.valued_by == "vendor":
            if name not in self.vendors:
                raise Missing(
                    MarketDataId("key_figures", name), f"{name} is valued by a vendor, and has no key_figures"
                )
            if name not in self._marks:  # Only the price says what the prepayment option is worth.
                raise Missing(MarketDataId("price", name), f"{name} is valued by a vendor, and has no price")
        elif not self._has_model(bond):
            wanted = bond.prepayment_model
            raise Missing(
                MarketDataId("prepayment_model", wanted), f"No prepayment model {wanted}; have {some_of(self.models)}"
            )
        elif curve_id not in self.volatilities:
            message = f"No volatility for the {curve_id} curve; have {some_of(self.volatilities)}"
            raise Missing(MarketDataId("volatility", curve_id), message)

    def run_tables(self) -> None:
        """Calculates every payment table. Called after a restore, so that no check has to wait for them."""
        for tables in self.tables.values():
            run_together(tables.of.values())

    def vendors_curve(self, instrument: Instrument) -> VendorPriceCurve:
        quote = self.vendors[instrument.bond.id]
        if quote.curve is None:
            assert quote.basis is not None
            quote.curve = VendorPriceCurve(quote.figures, quote.basis, instrument.flows, day_of(quote.time))
        return quote.curve


def series_of(
    instrument: Instrument, debtors: Mapping[str, Debtors], models: Mapping[str, PrepaymentModel]
) -> MortgageSeries:
    bond = instrument.bond
    assert isinstance(bond, MortgageBond)
    own, model = debtors.get(bond.id), models.get(bond.prepayment_model)
    return MortgageSeries(
        instrument.flows,
        bands_of(own) if own else ILLUSTRATIVE_DEBTORS,
        prepayment_of(model) if model else ILLUSTRATIVE,
        bond.notice_months,
        instrument.drawn_pct,
        own.pool_factor_pct / 100 if own and own.pool_factor_pct else None,
    )


def _as_kept(event: Debtors | PrepaymentModel) -> tuple[tuple[str, str], str]:
    name = event.instrument if isinstance(event, Debtors) else event.id
    return (event.type, name), event.model_dump_json(exclude={"time", "meta"})


def _needs(bond: MortgageBond | None) -> tuple[str, str] | None:
    return (bond.valued_by, bond.prepayment_model) if bond else None
