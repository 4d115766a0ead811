"""Applies instruments, drawings, fixings and climate figures, and notes which instruments must be booked again."""

from dataclasses import replace
from datetime import UTC, datetime

from kronevagt.book.market.changes import Arrival, Ignored, MarketChanges, Refixed
from kronevagt.book.market.reference import Instrument, Listed, Reference, last_fixing_day, valued_terms
from kronevagt.models.errors import InvalidEvent, MarketDataId
from kronevagt.models.events.climate import ClimateFigures, CompanyFigures
from kronevagt.models.events.quotes import Fixing
from kronevagt.models.events.reference import Drawing, Party
from kronevagt.models.products.instruments import (
    STANDING_FIELDS,
    Debt,
    IndexLinkedBond,
    InstrumentTerms,
    Issued,
    ListedTerms,
)
from kronevagt.pricing.rates.bonds import CashFlows, roll_anchor
from kronevagt.pricing.rates.indexed import FloatingFlows, month_number

_SEEN_BY_LIMITS = (*STANDING_FIELDS, "outstanding", "issuer")
MAX_FIXINGS = 20_000  # Per index. That is over 75 years of business days.


def take_party(reference: Reference, party: Party, arrival: Arrival, changes: MarketChanges) -> None:
    old = reference.parties.get(party.id)
    is_regrouped = reference.set_party(party, arrival.text)
    if old:
        changes.note_replacement(old, arrival)
    if not reference.rules.regroups_in_place:
        changes.regrouped |= is_regrouped
    elif is_regrouped or old is None:
        changes.restated["party", party.id], changes.sender = old, arrival.token
    changes.arrived.append(MarketDataId("party", party.id))


def _note(reference: Reference, terms: InstrumentTerms, arrival: Arrival, changes: MarketChanges) -> bool:
    """Records new terms in `changes`, before they are stored. Returns True if they change how a known one is valued."""
    old = reference.instruments.get(terms.id) or reference.listed.get(terms.id)
    if old is None:
        changes.arrived.append(MarketDataId("instrument", terms.id))
        return False
    was = reference.terms(terms.id)
    if was.family != terms.family:
        raise InvalidEvent(f"kind: {terms.id} is {was.family}, and cannot become {terms.family}; use another id")
    changes.note_replacement(was, arrival)
    changed = {name for name in _SEEN_BY_LIMITS if getattr(was, name, None) != getattr(terms, name, None)}
    if not reference.rules.regroups_in_place:
        changes.regrouped |= not changed.isdisjoint(STANDING_FIELDS)
    elif changed:
        changes.restated.setdefault(("instrument", terms.id), was)
        changes.sender = arrival.token
    if valued_terms(was) == valued_terms(terms):
        return False
    changes.arrived.append(MarketDataId("instrument", terms.id))
    changes.replaced.setdefault(terms.id, old)
    return True


def take_bond(reference: Reference, bond: Debt, arrival: Arrival, changes: MarketChanges) -> Instrument | None:
    """Stores a bond. Returns the old instrument if its valued terms have changed, and otherwise None."""
    roll_anchor(bond)
    reference.party(bond.issuer)
    old, fixings = reference.instruments.get(bond.id), reference.fixings_of(bond)
    is_replaced = _note(reference, bond, arrival, changes)
    stated_day = arrival.time.astimezone(UTC).toordinal()
    if old and old.bond.outstanding == bond.outstanding:  # A figure that is sent again keeps its date.
        stated_day = old.stated_day
    reference.set_instrument(
        Instrument(
            bond,
            arrival.text,
            stated_day,
            old.drawn_pct if old else {},
            fixings,
            calendar=reference.calendar(bond.calendar),
        )
    )
    changes.described.append(bond.id)
    return old if is_replaced else None


def take_listed(reference: Reference, terms: ListedTerms, arrival: Arrival, changes: MarketChanges) -> None:
    if isinstance(terms, Issued):
        reference.party(terms.issuer)
    if terms.underlying_id:
        terms.check_underlying(reference.terms(terms.underlying_id))
    _note(reference, terms, arrival, changes)
    reference.listed[terms.id] = Listed(terms, arrival.text)


def take_figures(reference: Reference, event: ClimateFigures, changes: MarketChanges) -> None:
    name = event.party if isinstance(event, CompanyFigures) else ""
    was_known = reference.figures.knows("company", name)
    changes.figures = reference.figures.take(event)
    if changes.figures is None:
        raise Ignored("These figures are known")
    if name in reference.instruments or name in reference.listed:  # An instrument's figures replace its issuer's.
        changes.regrouped = was_known != reference.figures.knows("company", name)


def _revise(reference: Reference, revised: Instrument, changes: MarketChanges) -> str:
    name = revised.bond.id
    changes.replaced.setdefault(name, reference.instruments[name])
    changes.described.append(name)
    reference.set_instrument(revised)
    return name


def take_drawing(reference: Reference, event: Drawing, changes: MarketChanges) -> list[str]:
    """Applies a drawing, and returns the instruments whose payments have changed."""
    return [_revise(reference, after_drawing(reference, reference.instrument(event.instrument), event), changes)]


def after_drawing(reference: Reference, instrument: Instrument, event: Drawing) -> Instrument:
    scheduled = CashFlows(instrument.bond, calendar=instrument.calendar)
    terms = dict(zip(scheduled.pay_days, scheduled.coupon_dates, strict=True))
    term = event.date if event.date in terms.values() else terms.get(event.date.toordinal())
    if term is None:
        nearest = min(terms.values(), key=lambda day: abs(day - event.date))
        raise InvalidEvent(f"date: {event.date} is no coupon date of {event.instrument}; the nearest is {nearest}")
    if term == scheduled.coupon_dates[-1] and event.drawn_pct != 100:
        raise InvalidEvent(f"drawn_pct: all of {event.instrument} is repaid on {term}")
    if instrument.drawn_pct.get(term.toordinal()) == event.drawn_pct:
        raise Ignored("This drawing is known")
    drawn_pct = {**instrument.drawn_pct, term.toordinal(): event.drawn_pct}
    # Refresh the fixings: the instrument skipped those of periods that an earlier drawing had ended.
    return replace(instrument, drawn_pct=drawn_pct, fixings=reference.fixings_of(instrument.bond))


def take_fixing(reference: Reference, event: Fixing, time: datetime, changes: MarketChanges) -> list[str]:
    """Applies a fixing, replacing any for the same date, and returns the instruments whose payments have changed."""
    day, is_level = event.date.toordinal(), event.level is not None
    if day > last_fixing_day(time):
        raise InvalidEvent(f"date: {event.date} had not come at the event's time, {time.isoformat()}")
    own, other = (reference.levels, reference.rates_pct) if is_level else (reference.rates_pct, reference.levels)
    if event.index in other:
        raise InvalidEvent(f"index: {event.index} is fixed as {'rate_pct' if is_level else 'level'}")
    earlier, when = own.get(event.index, {}), month_number(event.date) if is_level else day
    value = event.level or event.rate_pct or 0.0
    if earlier.get(when) == value:
        raise Ignored("This fixing is known")
    if len(earlier) >= MAX_FIXINGS and when not in earlier:
        raise InvalidEvent(f"index: {event.index} has {MAX_FIXINGS:,} fixings already")
    series = own[event.index] = {**earlier, when: value}
    changes.arrived.append(MarketDataId("fixing", event.index))
    changes.refixed = None if is_level else Refixed(event.index, day, earlier)
    following = (reference.instruments[name] for name in sorted(reference.on_index.get(event.index, ())))
    return [
        _revise(reference, instrument.with_fixings(series), changes)
        for instrument in following
        if instrument.index == event.index and _depends_on(instrument, day, is_level)
    ]


def _depends_on(instrument: Instrument, day: int, is_level: bool) -> bool:
    if is_level:
        return isinstance(instrument.bond, IndexLinkedBond)
    return isinstance(instrument.flows, FloatingFlows) and day in instrument.flows.fixing_days
