"""Business-day calendars. A day is an ordinal, as `date.toordinal()` gives it."""

from dataclasses import dataclass
from datetime import date
from functools import cache, lru_cache
from importlib.resources import files

from kronevagt.models.fields import CalendarName
from kronevagt.models.rules import NEWEST_RULES, Rules

SPOT_DAYS = 2  # Weekdays to the standard settlement of currencies and gold.


@dataclass(frozen=True, eq=False)
class Calendar:
    """The weekdays on which one market is closed."""

    closed: frozenset[int]


@cache
def _lines(version: str) -> list[str]:
    return (files("kronevagt.models.data") / f"calendars-{version}.txt").read_text(encoding="ascii").splitlines()


@cache
def _released(name: CalendarName, version: str) -> Calendar:
    years = (line.split()[1:] for line in _lines(version) if line.startswith(f"{name} "))
    days = (date(int(year), int(day[:2]), int(day[2:])) for year, *closed in years for day in closed)
    return Calendar(frozenset(map(date.toordinal, days)))


def released_calendar(name: CalendarName, rules: Rules = NEWEST_RULES) -> Calendar:
    """Returns a calendar as the rules' data has it, without the holidays that users have added or removed."""
    return _released(name, rules.calendars)


def is_business_day(calendar: Calendar | None, day: int) -> bool:
    """Returns whether the market is open on `day`. With no calendar, every weekday is a business day."""
    if day % 7 in (6, 0):
        return False
    return calendar is None or day not in calendar.closed


def modified_following(calendar: Calendar, day: date) -> int:
    """Returns the first business day on or after `day`, or the last one before it if the month would change."""
    following = add_business_days(calendar, day.toordinal(), 0)
    return following if date.fromordinal(following).month == day.month else add_business_days(calendar, following, -1)


@lru_cache(maxsize=1 << 16)
def add_business_days(calendar: Calendar | None, day: int, count: int) -> int:
    """Returns the day `count` business days later, or earlier if negative. A count of 0 rolls a closed day forward."""
    step = -1 if count < 0 else 1
    for _ in range(abs(count)):
        day += step
        while not is_business_day(calendar, day):
            day += step
    while not is_business_day(calendar, day):
        day += 1
    return day
