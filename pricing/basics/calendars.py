"""Business days. Days are ordinals, as `date.toordinal()` gives them."""

from datetime import date, timedelta
from functools import cache, lru_cache

import holidays
from dateutil.easter import easter

from kronevagt.models.fields import FIRST_YEAR, LAST_YEAR, CalendarName

# Market calendars: the package's plain country calendars miss bank closings such as 31 December.
_MARKETS = {"TARGET": "XECB", "GB": "XLON", "US": "USGS", "DK": "XCSE", "SE": "XSTO"}
SPOT_DAYS = 2  # Weekdays to the standard settlement of currencies and gold.


@cache
def _rules(calendar: CalendarName) -> type[holidays.HolidayBase]:
    # Outside the years it vouches for (XCSE and XSTO start in 2024) the package silently has no holidays at all.
    market = type(holidays.financial_holidays(_MARKETS[calendar]))
    return type(market.__name__, (market,), {"start_year": FIRST_YEAR - 1, "end_year": LAST_YEAR + 1})


@cache
def _closed_days(calendar: CalendarName, year: int) -> frozenset[int]:
    closed = set(_rules(calendar)(years=year))
    if calendar == "DK" and year < 2009:  # The first year in which banks closed on the Friday after Ascension.
        closed -= {easter(year) + timedelta(days=40)} - {date(year, 6, 5)}
    return frozenset(day.toordinal() for day in closed)


def is_business_day(calendar: CalendarName | None, day: int) -> bool:
    """With no calendar, every weekday is one."""
    if day % 7 in (6, 0):
        return False
    return calendar is None or day not in _closed_days(calendar, date.fromordinal(day).year)


def modified_following(calendar: CalendarName, day: date) -> int:
    """The next business day, or the one before if that would change the month."""
    following = add_business_days(calendar, day.toordinal(), 0)
    return following if date.fromordinal(following).month == day.month else add_business_days(calendar, following, -1)


@lru_cache(maxsize=1 << 16)
def add_business_days(calendar: CalendarName | None, day: int, count: int) -> int:
    """Counts forwards or backwards; a count of 0 gives the following business day."""
    step = -1 if count < 0 else 1
    for _ in range(abs(count)):
        day += step
        while not is_business_day(calendar, day):
            day += step
    while not is_business_day(calendar, day):
        day += 1
    return day
