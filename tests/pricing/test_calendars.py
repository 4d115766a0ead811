from datetime import date

import pytest
import QuantLib as ql

from kronevagt.pricing.basics.calendars import add_business_days, is_business_day, released_calendar

ORACLES = {
    "TARGET": ql.TARGET(),
    "GB": ql.UnitedKingdom(ql.UnitedKingdom.Exchange),
    "US": ql.UnitedStates(ql.UnitedStates.GovernmentBond),
    "DK": ql.Denmark(),
    "SE": ql.Sweden(),
}
# QuantLib opens on any Good Friday in the first week of April, expecting a short session for the employment report.
EARLY_GOOD_FRIDAYS = ["1996-04-05", "2034-04-07", "2037-04-03", "2042-04-04", "2045-04-07", "2048-04-03", "2053-04-04"]
CLOSED_ONLY_HERE = {"US": {*EARLY_GOOD_FRIDAYS, "2001-09-12"}}  # The second day after the attacks on New York.
OPEN_ONLY_HERE = {"TARGET": {"1998-12-31"}}  # TARGET began on 4 January 1999.


def ordinal(text):
    return date.fromisoformat(text).toordinal()


@pytest.mark.parametrize("name", ORACLES)
def test_every_day_from_1995_to_2060_against_quantlib(name):
    days = [date.fromordinal(day) for day in range(ordinal("1995-01-01"), ordinal("2061-01-01"))]
    ours = {day.isoformat() for day in days if is_business_day(released_calendar(name), day.toordinal())}
    theirs = {day.isoformat() for day in days if ORACLES[name].isBusinessDay(ql.Date.from_date(day))}
    assert theirs - ours == CLOSED_ONLY_HERE.get(name, set())
    assert ours - theirs == OPEN_ONLY_HERE.get(name, set())


@pytest.mark.parametrize("name", ORACLES)
@pytest.mark.parametrize("count", [-7, -1, 0, 1, 2])
def test_stepping_from_any_day_against_quantlib(name, count):
    for day in range(ordinal("2025-12-15"), ordinal("2026-07-10")):
        expected = ORACLES[name].advance(ql.Date.from_date(date.fromordinal(day)), count, ql.Days)
        assert add_business_days(released_calendar(name), day, count) == expected.to_date().toordinal()


@pytest.mark.parametrize("name", ORACLES)
@pytest.mark.parametrize("christmas", ["1900-12-25", "1950-12-25", "2150-12-25", "2200-12-25"])
def test_there_are_holidays_in_every_year_that_a_date_may_have(name, christmas):
    assert date.fromisoformat(christmas).weekday() < 5
    assert not is_business_day(released_calendar(name), ordinal(christmas))


def test_no_calendar_means_weekdays():
    assert add_business_days(None, ordinal("2025-12-24"), 2) == ordinal("2025-12-26")
    assert add_business_days(None, ordinal("2025-12-25"), 2) == ordinal("2025-12-29")
