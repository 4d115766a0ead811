"""Business-day calendars. A day is an ordinal, as `date.toordinal()` gives it."""

from datetime import date, timedelta
from functools import cache, lru_cache

import holidays
from dateutil.easter import easter

from kronevagt.models.fields import FIRST_YEAR, LAST_YEAR, CalendarName

# The `holidays` package's market calendars. Its country calendars miss bank closings such as 31 December.
_MARKETS = {"TARGET": "XECB", "GB": "XLON", "US": "USGS", "DK": "XCSE", "SE": "XSTO"}
SPOT_DAYS = 2  # Weekdays to the standard settlement of currencies and gold.


@cache
def _rules(calendar: CalendarName) -> type[holidays.HolidayBase]:
    # The package returns no holidays outside the years it covers (XCSE and XSTO start in 2024), so widen them.
    market = type(holidays.financial_holidays(_MARKETS[calendar]))
    return type(market.__name__, (market,), {"start_year": FIRST_YEAR - 1, "end_year": LAST_YEAR + 1})


@cache
def _closed_days(calendar: CalendarName, year: int) -> frozenset[int]:
    closed = set(_rules(calendar)(years=year))
    if calendar == "DK" and year < 2009:  # The first year in which banks closed on the Friday after Ascension.
        closed -= {easter(year) + timedelta(days=40)} - {date(year, 6, 5)}
    return frozenset(day.toordinal() for day in closed)


def is_business_day(calendar: CalendarName | None, day: int) -> bool:
    """Returns whether the market is open on `day`. With no calendar, every weekday is a business day."""
    if day % 7 in (6, 0):
        return False
    return calendar is None or day not in _closed_days(calendar, date.fromordinal(day).year)


def modified_following(calendar: CalendarName, day: date) -> int:
    """Returns the first business day on or after `day`, or the last one before it if the month would change."""
    following = add_business_days(calendar, day.toordinal(), 0)
    return following if date.fromordinal(following).month == day.month else add_business_days(calendar, following, -1)


@lru_cache(maxsize=1 << 16)
def add_business_days(calendar: CalendarName | None, day: int, count: int) -> int:
    """Returns the day `count` business days later, or earlier if negative. A count of 0 rolls a closed day forward."""
    step = -1 if count < 0 else 1
    for _ in range(abs(count)):
        day += step
        while not is_business_day(calendar, day):
            day += step
    while not is_business_day(calendar, day):
        day += 1
    return day
