"""Takes in what all books share: it orders, doubts and parks quotes, and says what each event changed."""

from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import UTC, datetime, tzinfo
from typing import Literal, NamedTuple, ParamSpec, TypeVar

import numpy as np

from kronevagt.book.quotes import ANY_FX, CurveHistory, FxRates, Rate, TimedCurve
from kronevagt.book.reference import Instrument, Reference
from kronevagt.models.errors import InvalidEvent, Missing, Need, some_of
from kronevagt.models.events import Bond, CurveQuote, FxQuote, MarketSettings, Party, PriceQuote, SharedEvent
from kronevagt.models.results import ParkedEvent
from kronevagt.pricing.bonds import roll_anchor
from kronevagt.pricing.curves import Curve
from kronevagt.pricing.yields import clean_price, solve_spread

MAX_PARKED = 100_000
_RATE_RANGE = (1e-9, 1e9)

P = ParamSpec("P")
T = TypeVar("T")


def within_floats(formula: Callable[P, T], *args: P.args, **kwargs: P.kwargs) -> T | None:
    """None where inputs that are each in range, such as 1,000 % and a century, together overflow the formula."""
    try:
        with np.errstate(over="raise", divide="raise", invalid="raise"):
            return formula(*args, **kwargs)
    except ArithmeticError:
        return None


class Arrival(NamedTuple):
    event: SharedEvent
    time: datetime
    source: str
    text: str


class Parked(NamedTuple):
    arrival: Arrival
    need: Need | None  # None: a doubted quote, waiting for the next one.
    reason: str


@dataclass(slots=True)
class Changes:
    """What one event did to the market, the parked events that it let in included."""

    status: Literal["applied", "ignored", "parked"] = "applied"
    reason: str = ""
    curves: list[str] = field(default_factory=list)
    prices: list[str] = field(default_factory=list)
    fx: bool = False
    parties: bool = False
    replaced: list[Instrument] = field(default_factory=list)
    arrived: list[Need] = field(default_factory=list)
    refused: list[tuple[Arrival, str]] = field(default_factory=list)


class Mark:
    """A price, with the curve that its spread is solved against."""

    __slots__ = ("_day", "_spread", "basis", "clean", "time")

    def __init__(self, clean: float, time: datetime, basis: Curve) -> None:
        self.clean, self.time, self.basis = clean, time, basis
        self._day = 0
        self._spread: float | None = None

    def spread(self, instrument: Instrument, zone: tzinfo) -> float | None:
        """Solved only when asked for, since the price's date depends on the book's time zone."""
        day = self.time.astimezone(zone).toordinal()
        if day != self._day:
            self._day = day
            if instrument.has_stopped_settling(day):  # But not yet in UTC, or the price would have been ignored.
                day = self.time.astimezone(UTC).toordinal()
            self._spread = within_floats(solve_spread, instrument.flows, self.basis, day, self.clean)
        return self._spread


class _Ignored(Exception):
    pass


class _Doubted(Exception):
    pass


def _subject(event: SharedEvent) -> tuple[str, str]:
    """At most one event about a subject is parked."""
    match event:
        case PriceQuote():
            return "price", event.instrument
        case FxQuote():
            return "fx", "".join(sorted((event.pair[:3], event.pair[3:])))
        case Bond():
            return "instrument", event.id
    return event.type, ""


class Market:
    def __init__(self) -> None:
        self.reference = Reference()
        self.curves: dict[str, CurveHistory] = {}
        self.fx = FxRates()
        self.marks: dict[str, Mark] = {}
        self.max_quote_move_pct = 20.0
        self.parked: dict[tuple[str, str], Parked] = {}
        self._waiting: dict[Need, set[tuple[str, str]]] = {}
        # By curve, the instruments whose price is timed at or after its latest quote: the next may still precede it.
        self._priced_since: dict[str, set[str]] = {}

    def curve(self, curve_id: str, currency: str) -> CurveHistory:
        history = self.curves.get(curve_id)
        if history is None:
            raise Missing(Need("curve", curve_id), f"No {curve_id} curve; have {some_of(self.curves)}")
        if history.currency != currency:
            raise InvalidEvent(f"The curve {curve_id} is for {history.currency}, not {currency}")
        return history

    def apply(self, arrival: Arrival) -> Changes:
        changes = Changes()
        changes.status, changes.reason = self._admit(arrival, changes)
        for need in changes.arrived:  # Grows while parked instruments come in.
            for subject in sorted(self._waiting.get(need, ())):
                waiting = self.parked[subject].arrival
                self._unpark(subject)
                try:
                    self._admit(waiting, changes)
                except InvalidEvent as error:
                    changes.refused.append((waiting, str(error)))
        return changes

    def _admit(self, arrival: Arrival, changes: Changes) -> tuple[Literal["applied", "ignored", "parked"], str]:
        try:
            self._take(arrival, changes)
        except _Ignored as why:
            return "ignored", str(why)
        except (Missing, _Doubted) as why:
            self.park(Parked(arrival, why.need if isinstance(why, Missing) else None, str(why)))
            return "parked", str(why)
        if self.parked:
            self._unpark(_subject(arrival.event))
        return "applied", ""

    def park(self, parked: Parked) -> None:
        if len(self.parked) >= MAX_PARKED and _subject(parked.arrival.event) not in self.parked:
            raise InvalidEvent(f"{parked.reason}; and {MAX_PARKED:,} events are parked already")
        self._put_aside(parked)

    def _put_aside(self, parked: Parked) -> None:
        subject = _subject(parked.arrival.event)
        self._unpark(subject)
        self.parked[subject] = parked
        if parked.need:
            self._waiting.setdefault(parked.need, set()).add(subject)

    def _unpark(self, subject: tuple[str, str]) -> None:
        parked = self.parked.pop(subject, None)
        if parked and parked.need:
            self._waiting[parked.need].discard(subject)
            if not self._waiting[parked.need]:
                del self._waiting[parked.need]

    def parked_events(self) -> list[ParkedEvent]:
        return [
            ParkedEvent(
                source=arrival.source,
                type=event_type,
                id=arrival.event.pair if isinstance(arrival.event, FxQuote) else name,
                book=None,
                waits_for=need.what if need else "confirmation",
                reason=reason,
            )
            for (event_type, name), (arrival, need, reason) in self.parked.items()
        ]

    def _take(self, arrival: Arrival, changes: Changes) -> None:
        match event := arrival.event:
            case PriceQuote():
                self._take_price(event, arrival.time, changes)
            case FxQuote():
                self._take_fx(event, arrival.time, changes)
            case CurveQuote():
                self._take_curve(event, arrival.time, changes)
            case Bond():
                self._take_instrument(Instrument(event, arrival.text), changes)
            case Party():
                changes.parties |= self.reference.set_party(event, arrival.text)
                changes.arrived.append(Need("party", event.id))
            case MarketSettings():
                self.max_quote_move_pct = event.max_quote_move_pct

    def _take_instrument(self, instrument: Instrument, changes: Changes) -> None:
        bond = instrument.bond
        roll_anchor(bond)
        if instrument.curve_id in self.curves:
            self.curve(instrument.curve_id, bond.currency)
        self.reference.party(bond.issuer)
        old = self.reference.instruments.get(bond.id)
        self.reference.instruments[bond.id] = instrument
        if old is None or old.terms() != instrument.terms():
            changes.arrived.append(Need("instrument", bond.id))
            if old:
                changes.replaced.append(old)
                self._price_again(old)

    def _price_again(self, old: Instrument) -> None:
        """New terms, and perhaps another curve: the standing price is taken in afresh."""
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
        self._put_aside(Parked(arrival, Need("instrument", name), ""))  # Past the cap: it is too late to refuse.

    def _take_curve(self, event: CurveQuote, time: datetime, changes: Changes) -> None:
        curve_id = event.id or event.currency
        if curve_id in self.curves:
            history = self.curve(curve_id, event.currency)
            _ignore_if_older(time, history.latest.time)
        elif len(curve_id) == 3 and curve_id.isupper() and curve_id.isalpha() and curve_id != event.currency:
            raise InvalidEvent(f"id: {curve_id} is kept for the curve of that currency")
        else:
            history = self.curves[curve_id] = CurveHistory(event.currency)
            changes.arrived.append(Need("curve", curve_id))
        curve = Curve.from_quotes(event.zero_pct, event.compounding)
        history.add(TimedCurve(time, curve))
        changes.curves.append(curve_id)
        later = {name for name in self._priced_since.get(curve_id, ()) if self.marks[name].time >= time}
        self._priced_since[curve_id] = later
        for name in later:
            self.marks[name] = Mark(self.marks[name].clean, self.marks[name].time, curve)
        changes.prices += sorted(later)

    def _take_price(self, event: PriceQuote, time: datetime, changes: Changes) -> None:
        held, parked = self.marks.get(event.instrument), self.parked.get(("price", event.instrument))
        if held:
            _ignore_if_older(time, held.time)
        if parked:
            _ignore_if_older(time, parked.arrival.time)
        instrument = self.reference.instrument(event.instrument)
        history = self.curve(instrument.curve_id, instrument.bond.currency)
        day = time.astimezone(UTC).toordinal()
        if instrument.has_stopped_settling(max(day, time.toordinal())):
            raise _Ignored(f"{event.instrument} matures on or before this price would settle")
        basis = history.at(time).curve
        if held and self._is_far(event.clean, held.clean):
            # The curve may have carried the mark a long way from the last quote.
            spread = held.spread(instrument, UTC)
            mark = None if spread is None else within_floats(clean_price, instrument.flows, basis, day, spread)
            earlier = parked.arrival.event if parked and parked.arrival.time < time else None
            self._doubt(event.clean, mark or held.clean, earlier.clean if isinstance(earlier, PriceQuote) else None)
        self.set_mark(instrument, Mark(event.clean, time, basis))
        changes.prices.append(event.instrument)

    def set_mark(self, instrument: Instrument, mark: Mark) -> None:
        self.marks[instrument.bond.id] = mark
        if mark.time >= self.curves[instrument.curve_id].latest.time:
            self._priced_since.setdefault(instrument.curve_id, set()).add(instrument.bond.id)

    def _take_fx(self, event: FxQuote, time: datetime, changes: Changes) -> None:
        rate = event.rate / event.per
        if not _RATE_RANGE[0] <= rate <= _RATE_RANGE[1]:
            raise InvalidEvent(f"rate: {rate:g} for one unit is absurd")
        held, parked = self.fx.quoted(event.pair[:3], event.pair[3:]), self.parked.get(_subject(event))
        if held:
            _ignore_if_older(time, held.time)
            doubted = None
            if parked and isinstance(earlier := parked.arrival.event, FxQuote):
                _ignore_if_older(time, parked.arrival.time)
                if parked.arrival.time < time:
                    doubted = (earlier.rate / earlier.per) ** (1 if earlier.pair == event.pair else -1)
            self._doubt(rate, held.value, doubted)
        else:
            changes.arrived.append(ANY_FX)
        self.fx.set(Rate(rate, time, event.pair))
        changes.fx = True

    def _is_far(self, quote: float, mark: float) -> bool:
        return abs(quote - mark) > abs(mark) * (self.max_quote_move_pct / 100 + 1e-12)

    def _doubt(self, quote: float, mark: float, doubted_before: float | None) -> None:
        if self._is_far(quote, mark) and (doubted_before is None or self._is_far(quote, doubted_before)):
            raise _Doubted(
                f"{quote:.6g} is more than {self.max_quote_move_pct:g} % from the mark of {mark:.6g}; "
                "it waits for the next quote to confirm or replace it"
            )


def _ignore_if_older(time: datetime, held: datetime) -> None:
    if time < held:
        raise _Ignored(f"Older than the quote held, of {held.isoformat()}")
