"""Changes to the calendars, and which instruments each change bears on."""

from dataclasses import replace
from datetime import datetime

from kronevagt.book.market.changes import Ignored, MarketChanges
from kronevagt.book.market.reference import Reference
from kronevagt.models.errors import InvalidEvent
from kronevagt.models.events.reference import Holiday
from kronevagt.models.products.instruments import Share
from kronevagt.pricing.rates.bonds import standard_settlement

MAX_HOLIDAYS = 2_000  # Of one calendar.
_DAYS_AHEAD = 9  # No trade or price is dated later than this after the day of the clock, in any time zone.


def take_holiday(reference: Reference, event: Holiday) -> None:
    """Notes the holiday. `follow_calendars` then puts it into effect."""
    day, own = event.date.toordinal(), reference.holidays.get(event.calendar, {})
    if event.closed == (day in reference.calendar(event.calendar).closed):
        raise Ignored(
            f"The calendar {event.calendar} is {'closed' if event.closed else 'open'} on {event.date} already"
        )
    if len(own) >= MAX_HOLIDAYS and day not in own:
        raise InvalidEvent(f"calendar: {MAX_HOLIDAYS:,} days of {event.calendar} have been changed already")
    reference.holidays[event.calendar] = own | {day: event.closed}


def follow_calendars(reference: Reference, now: datetime, changes: MarketChanges) -> list[str]:
    """Puts the stated calendars into effect. Returns the bonds whose dates may have moved, which it has replaced."""
    moved, last_trade_day = [], now.toordinal() + _DAYS_AHEAD
    for name, old in list(reference.calendars.items()):
        new = reference.stated_calendar(name)
        if not (days := old.closed ^ new.closed):
            continue
        reference.calendars[name], changes.calendars[name] = new, old
        for instrument in [each for each in reference.instruments.values() if each.bond.calendar == name]:
            may_settle = min(days) <= instrument.standard_settlement(last_trade_day)
            if may_settle or any(map(instrument.flows.depends_on, days)):
                changes.replaced.setdefault(instrument.bond.id, instrument)
                changes.described.append(instrument.bond.id)
                # Other fixing days may need fixings that this bond has not followed.
                reference.set_instrument(
                    replace(instrument, calendar=new, fixings=reference.fixings_of(instrument.bond))
                )
                moved.append(instrument.bond.id)
            else:
                instrument.calendar = instrument.flows.calendar = new
        for listed in reference.listed.values():
            terms = listed.terms
            if not (isinstance(terms, Share) and terms.calendar == name):
                continue
            if min(days) <= standard_settlement(terms, last_trade_day, old):
                changes.replaced.setdefault(terms.id, listed)
    return moved
