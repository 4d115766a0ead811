"""Applies the events that all books share. Ignores old quotes, parks outliers, and reports what each event changed."""

from contextlib import suppress
from datetime import UTC, datetime
from typing import Literal, cast

from kronevagt.book.market import reference_updates
from kronevagt.book.market.calendar_updates import follow_calendars, take_holiday
from kronevagt.book.market.changes import Arrival, Ignored, MarketChanges, Parked
from kronevagt.book.market.marks import Mark, within_floats
from kronevagt.book.market.mortgage.state import Mortgages
from kronevagt.book.market.outliers import Outlier, Screen
from kronevagt.book.market.parking import Parking, pair_name, subject_of
from kronevagt.book.market.quotes import ANY_FX, CurveHistory, FxRates, Rate, TimedCurve, ignore_if_older
from kronevagt.book.market.reference import Instrument, Reference
from kronevagt.models.errors import InvalidEvent, MarketDataId, Missing, some_of
from kronevagt.models.events.climate import CompanyFigures, CountryFigures, FundFigures
from kronevagt.models.events.controls import OutlierDecision
from kronevagt.models.events.mortgage import Debtors, PrepaymentModel, VendorFigures, VolatilityQuote
from kronevagt.models.events.parsing import completed
from kronevagt.models.events.partial import PartialEvent, PartialInstrument, PartialParty
from kronevagt.models.events.quotes import CurveQuote, Fixing, FxQuote, PriceQuote
from kronevagt.models.events.reference import Basket, Drawing, Holiday, Party
from kronevagt.models.events.settings import MarketSettings, RulesChange
from kronevagt.models.events.types import Event
from kronevagt.models.products.instruments import Debt, ListedTerms
from kronevagt.models.results import ParkedEvent
from kronevagt.models.rules import NEWEST_RULES, RULES, Rules
from kronevagt.pricing.mortgage.inputs import volatility_of
from kronevagt.pricing.rates.curves import Curve
from kronevagt.pricing.rates.par_curves import bootstrap
from kronevagt.pricing.rates.yields import clean_price

_RATE_RANGE = (1e-9, 1e9)
_NO_CURVE = Curve(["1Y"], [0.0])  # A placeholder, since a share's price has no spread.


def curve_of(event: CurveQuote) -> Curve:
    if event.par_pct:
        return bootstrap(event.par_pct, event.frequency)
    return Curve.from_quotes(event.zero_pct or {}, event.compounding)


class Market:
    def __init__(self, rules: Rules = NEWEST_RULES) -> None:
        self.reference = Reference(rules)
        self.now: datetime | None = None  # The journal's clock, where a fold drives the market.
        self.curves: dict[str, CurveHistory] = {}
        self.fx = FxRates()
        self.marks: dict[str, Mark] = {}
        self.mortgages = Mortgages(self.reference, self.curves, self.marks, self.curve)
        self.screen = Screen(self.reference)
        self._parking = Parking()
        self.parked, self.outliers = self._parking.events, self._parking.outliers
        # By curve, the instruments priced at or after its latest quote. The curve's next quote may be timed before
        # those prices, which must then be solved against that quote.
        self._priced_since: dict[str, set[str]] = {}

    @property
    def rules(self) -> Rules:
        return self.reference.rules

    def curve(self, curve_id: str, currency: str) -> CurveHistory:
        history = self.curves.get(curve_id)
        if history is None:
            raise Missing(MarketDataId("curve", curve_id), f"No {curve_id} curve; have {some_of(self.curves)}")
        if history.currency != currency:
            raise InvalidEvent(f"The curve {curve_id} is for {history.currency}, not {currency}")
        return history

    def apply(self, arrival: Arrival) -> MarketChanges:
        changes = MarketChanges()
        if isinstance(arrival.event, PartialEvent):
            arrival = self._completed(arrival)
        changes.status, why = self._admit(arrival, changes)
        changes.reason = why or changes.reason
        for need in changes.arrived:  # The list grows as parked events are applied.
            for subject in self._parking.waiting_for(need):
                waiting = self.parked[subject].arrival
                self._parking.take_out(subject)
                try:
                    self._admit(waiting, changes)
                except InvalidEvent as error:
                    changes.refused.append((waiting, str(error)))
        if changes.described or self.mortgages.is_in_use:
            self.mortgages.follow(changes)
        return changes

    def _completed(self, arrival: Arrival) -> Arrival:
        """Returns the whole event that a partial one amounts to."""
        standing: Event = self.screen.settings
        try:
            if isinstance(arrival.event, PartialParty):
                standing = self.reference.party(arrival.event.id)
            elif isinstance(arrival.event, PartialInstrument):
                standing = self.reference.terms(arrival.event.id)
        except Missing as error:
            raise InvalidEvent(f"id: a partial event changes what is known already. {error}") from None
        event, text = completed(arrival.text, standing)
        return arrival._replace(event=event, text=text, is_completed=True)

    def _admit(self, arrival: Arrival, changes: MarketChanges) -> tuple[Literal["applied", "ignored", "parked"], str]:
        try:
            self._take(arrival, changes)
        except Ignored as why:
            return "ignored", str(why)
        except (Missing, Outlier) as why:
            self.park(Parked(arrival, why.need if isinstance(why, Missing) else None, str(why)))
            return "parked", str(why)
        if self.parked:
            self._parking.take_out(subject_of(arrival.event))
        return "applied", ""

    def park(self, parked: Parked) -> None:
        self._parking.park(parked)

    def parked_events(self) -> list[ParkedEvent]:
        return self._parking.listed()

    def _take(self, arrival: Arrival, changes: MarketChanges) -> None:
        match event := arrival.event:
            case PriceQuote():
                self._take_price(event, arrival.time, changes)
            case FxQuote():
                self._take_fx(event, arrival.time, changes)
            case CurveQuote():
                self._take_curve(event, arrival.time, changes)
            case OutlierDecision():
                self._decide_outlier(event, changes)
            case Fixing():
                earlier = self._earlier_outlier(arrival.event, arrival.time)
                self.screen.fixing(event, cast(Fixing, earlier.event) if earlier else None)
                self._solve_again(reference_updates.take_fixing(self.reference, event, arrival.time, changes))
            case Drawing():
                self._solve_again(reference_updates.take_drawing(self.reference, event, changes))
            case Holiday():
                take_holiday(self.reference, event)
                self._solve_again(follow_calendars(self.reference, self.now or arrival.time, changes))
            case RulesChange():
                self._take_rules(RULES[event.rules], self.now or arrival.time, changes)
            case Basket():
                if not self.reference.set_basket(event):
                    raise Ignored("This basket is known")
                changes.regrouped = True
                changes.arrived.append(ANY_FX)
            case _ if isinstance(event, ListedTerms):
                reference_updates.take_listed(self.reference, event, arrival, changes)
                if event.id in changes.replaced:
                    self._base_again([event.id])
            case Party():
                reference_updates.take_party(self.reference, event, arrival, changes)
            case CountryFigures() | CompanyFigures() | FundFigures():
                reference_updates.take_figures(self.reference, event, changes)
            case VolatilityQuote() | VendorFigures() | Debtors() | PrepaymentModel():
                if parked := self.parked.get(subject_of(event)):
                    ignore_if_older(arrival.time, parked.arrival.time)
                if isinstance(event, VolatilityQuote):
                    self._screen_volatility(event, arrival.time)
                self.mortgages.take(arrival, changes)
            case MarketSettings():
                changes.note_replacement(self.screen.settings, arrival)
                self.screen.settings = event
            case _:
                assert isinstance(event, Debt), f"The market has no case for {event.type} events"
                self._take_bond(event, arrival, changes)

    def _earlier_outlier(self, event: Event, time: datetime) -> Arrival | None:
        """Returns the parked quote that `event` could confirm. Raises Ignored if that one is the newer."""
        if (parked := self.parked.get(subject_of(event))) is None:
            return None
        ignore_if_older(time, parked.arrival.time)
        return parked.arrival if parked.arrival.time < time else None

    def _screen_volatility(self, event: VolatilityQuote, time: datetime) -> None:
        if quotes := self.mortgages.volatilities.get(event.curve or event.currency):
            ignore_if_older(time, quotes[-1].time)
            earlier = self._earlier_outlier(event, time)
            before = volatility_of(cast(VolatilityQuote, earlier.event)) if earlier else None
            self.screen.volatility(volatility_of(event), quotes[-1].volatility, before)

    def _decide_outlier(self, event: OutlierDecision, changes: MarketChanges) -> None:
        subject = (event.quote, pair_name(event.id) if event.quote == "fx" else event.id)
        if (outlier := self.outliers.get(subject)) is None:
            held = [" ".join(each) for each in self.outliers]
            raise InvalidEvent(f"id: no {event.quote} of {event.id} is held as an outlier; have {some_of(held)}")
        if event.source not in (None, outlier.arrival.source):
            raise InvalidEvent(f"source: the outlier is now another, from {outlier.arrival.source}. {outlier.reason}")
        if event.action == "discard":
            self._parking.take_out(subject)
            return
        self.screen.is_waived, changes.accepted = True, outlier.arrival
        try:
            if self._admit(outlier.arrival, changes)[0] == "ignored":
                self._parking.take_out(subject)
        finally:
            self.screen.is_waived = False

    def _take_rules(self, rules: Rules, now: datetime, changes: MarketChanges) -> None:
        if rules.number == self.rules.number:
            raise Ignored(f"The journal is on rules {rules.number} already")
        if rules.number < self.rules.number:
            raise InvalidEvent(f"rules: the journal is on rules {self.rules.number}, and cannot go back to older rules")
        if self.curves and not self.rules.screens_market_data:
            self.reference.screened_from = now
        self.reference.rules, changes.is_new_rules = rules, True
        self._solve_again(follow_calendars(self.reference, now, changes))

    def _take_bond(self, bond: Debt, arrival: Arrival, changes: MarketChanges) -> None:
        if (curve_id := bond.curve or bond.currency) in self.curves:
            self.curve(curve_id, bond.currency)
        if old := reference_updates.take_bond(self.reference, bond, arrival, changes):
            self._price_again(old)
            if old.curve_id != curve_id:
                self._base_again(self.reference.derivatives_on(curve_id))

    def _solve_again(self, instruments: list[str]) -> None:
        """Drops the cached spreads of instruments whose payments have changed. Their prices stay."""
        for name in instruments:
            if mark := self.marks.get(name):
                self.marks[name] = Mark(mark.clean, mark.time, mark.basis)

    def _base_again(self, names: list[str]) -> None:
        """Sets each future's current price against its underlying's curve, which may have changed."""
        for name in names:
            if (mark := self.marks.get(name)) and (bond := self.reference.bond_behind(name)):
                for priced in self._priced_since.values():
                    priced.discard(name)
                with suppress(Missing, InvalidEvent):  # With no curve yet, the future's trades are parked too.
                    basis = self.curve(bond.curve_id, bond.bond.currency).at(mark.time).curve
                    mark = Mark(mark.clean, mark.time, basis)
                self.set_mark(name, mark)

    def _price_again(self, old: Instrument) -> None:
        """Applies a bond's current price again, after its terms and perhaps its curve have changed."""
        name = old.bond.id
        self._priced_since.get(old.curve_id, set()).discard(name)
        waiting = self.parked.get(("price", name))
        mark = self.marks.pop(name, None)
        if mark:
            quote = PriceQuote(type="price", time=mark.time, instrument=name, clean=mark.clean)
            arrival = Arrival(quote, mark.time, f"the standing price of {name}", quote.model_dump_json())
        elif waiting:
            arrival = waiting.arrival
        else:
            return
        # The new terms are stored, so this cannot be refused.
        self._parking.put_aside(Parked(arrival, MarketDataId("instrument", name), ""))

    def _vetted(self, event: CurveQuote, time: datetime) -> Curve:
        curve, curve_id, held = curve_of(event), event.id or event.currency, None
        if curve_id in self.curves:
            held = self.curve(curve_id, event.currency).latest
            ignore_if_older(time, held.time)
        if self.screen.screens_curves():
            earlier = self._earlier_outlier(event, time)
            before = TimedCurve(earlier.time, curve_of(cast(CurveQuote, earlier.event))) if earlier else None
            self.screen.curve(curve, time, held, before)
        return curve

    def would_take(self, event: CurveQuote, time: datetime) -> Curve | None:
        with suppress(Ignored, InvalidEvent, Outlier):
            return self._vetted(event, time)
        return None

    def _take_curve(self, event: CurveQuote, time: datetime, changes: MarketChanges) -> None:
        curve_id = event.id or event.currency
        curve = self._vetted(event, time)
        if curve_id in self.curves:
            history = self.curves[curve_id]
        elif len(curve_id) == 3 and curve_id.isupper() and curve_id.isalpha() and curve_id != event.currency:
            raise InvalidEvent(f"id: {curve_id} is kept for the curve of that currency")
        else:
            history = self.curves[curve_id] = CurveHistory(event.currency)
            changes.arrived.append(MarketDataId("curve", curve_id))
        history.add(TimedCurve(time, curve))
        if history.count == 1:
            self._base_again(self.reference.derivatives_on(curve_id))
        changes.curves.append(curve_id)
        later = {name for name in self._priced_since.get(curve_id, ()) if self.marks[name].time >= time}
        self._priced_since[curve_id] = later
        for name in later:
            self.marks[name] = Mark(self.marks[name].clean, self.marks[name].time, curve)
        changes.prices += sorted(later)

    def _take_price(self, event: PriceQuote, time: datetime, changes: MarketChanges) -> None:
        held, parked = self.marks.get(event.instrument), self.parked.get(("price", event.instrument))
        if held:
            ignore_if_older(time, held.time)
        if parked:
            ignore_if_older(time, parked.arrival.time)
        earlier = parked.arrival.event if parked and parked.arrival.time < time else None
        outlier = earlier.value if isinstance(earlier, PriceQuote) else None
        listed = self.reference.listed.get(event.instrument)
        terms = listed.terms if listed else self.reference.instrument(event.instrument).bond
        if getattr(event, terms.price_field) is None:
            raise InvalidEvent(f"{terms.id} is of the kind {terms.kind}, so its price is {terms.price_field}")
        if listed:
            if held:
                self.screen.move(event.value, held.clean, outlier)
            basis = _NO_CURVE
            if terms.underlying_id:
                underlying = self.reference.instruments[terms.underlying_id]
                basis = self.curve(underlying.curve_id, underlying.bond.currency).at(time).curve
                if not held and self.screen.is_strict and (mark := self.marks.get(terms.underlying_id)):
                    self.screen.first_price(event.value, terms.price_implied_by(mark.clean), outlier)
            changes.arrived += [] if held else [MarketDataId("price", event.instrument)]
        else:
            basis = self._basis_of_bond(event, time, held, outlier)
        self.set_mark(event.instrument, Mark(event.value, time, basis))
        changes.prices.append(event.instrument)

    def _basis_of_bond(self, event: PriceQuote, time: datetime, held: Mark | None, outlier: float | None) -> Curve:
        instrument = self.reference.instruments[event.instrument]
        history = self.curve(instrument.curve_id, instrument.bond.currency)
        day = time.astimezone(UTC).toordinal()
        if instrument.has_stopped_settling(max(day, time.toordinal())):
            raise Ignored(f"{event.instrument} matures on or before this price would settle")
        basis = history.at(time).curve
        if held and self.screen.is_far(event.value, held.clean):
            # Compare with the price at today's curve, which may have moved a long way since the last quote.
            spread = None if event.instrument in self.mortgages.bonds else held.spread(instrument, UTC)
            mark = None if spread is None else within_floats(clean_price, instrument.flows, basis, day, spread)
            self.screen.move(event.value, mark or held.clean, outlier)
        elif not held and self.screen.is_strict:
            most_pct = self.screen.settings.max_quote_move_pct
            implied = self.screen.implied_if_far(event.value, instrument.flows, basis, day, most_pct)
            self.screen.first_price(event.value, implied, outlier)
        return basis

    def set_mark(self, name: str, mark: Mark) -> None:
        self.marks[name] = mark
        bond = self.reference.bond_behind(name)
        if bond and (history := self.curves.get(bond.curve_id)) and mark.time >= history.latest.time:
            self._priced_since.setdefault(bond.curve_id, set()).add(name)

    def _take_fx(self, event: FxQuote, time: datetime, changes: MarketChanges) -> None:
        rate = event.rate / event.per
        if not _RATE_RANGE[0] <= rate <= _RATE_RANGE[1]:
            raise InvalidEvent(f"rate: {rate:g} for one unit is absurd")
        currency, base = event.pair[:3], event.pair[3:]
        if held := self.fx.quoted(currency, base):
            ignore_if_older(time, held.time)
        outlier = None
        if self.parked and (earlier := self._earlier_outlier(event, time)):
            quote = cast(FxQuote, earlier.event)
            outlier = (quote.rate / quote.per) ** (1 if quote.pair == event.pair else -1)
        if held:
            self.screen.move(rate, held.value, outlier)
        else:
            if self.screen.is_strict and (cross := self.fx.any_cross(currency, base)):
                self.screen.first_rate(rate, time, cross, outlier)
            changes.arrived.append(ANY_FX)
        self.fx.set(Rate(rate, time, event.pair))
        changes.fx = True
