"""Day-count conventions and month arithmetic."""

from calendar import isleap
from datetime import date

from kronevagt.models.fields import DayCount

_MONTH_DAYS = (31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31)


def days_in_month(year: int, month: int) -> int:
    return 29 if month == 2 and isleap(year) else _MONTH_DAYS[month - 1]


def add_months(day: date, months: int) -> date:
    """Returns the date `months` later. A month end stays a month end: 30 June plus six months is 31 December."""
    year, month = divmod(day.year * 12 + day.month - 1 + months, 12)
    if day.day < 28:
        return date(year, month + 1, day.day)
    last = days_in_month(year, month + 1)
    return date(year, month + 1, last if day.day == days_in_month(day.year, day.month) else min(day.day, last))


def days_30_360(start: date, end: date, *, european: bool) -> int:
    first = min(start.day, 30)
    last = 30 if end.day == 31 and (european or first == 30) else end.day
    return 360 * (end.year - start.year) + 30 * (end.month - start.month) + last - first


def year_fraction(day_count: DayCount, start: date, end: date, anchor: date | None = None, months: int = 12) -> float:
    """Returns the years from `start` to `end` under the day count.

    ACT/ACT ICMA counts in regular periods of `months`, one of which ends on `anchor` (by default on `end`).
    """
    match day_count:
        case "ACT/360":
            return (end - start).days / 360
        case "ACT/365F":
            return (end - start).days / 365
        case "30/360" | "30E/360":
            return days_30_360(start, end, european=day_count == "30E/360") / 360
        case "ACT/ACT ISDA":
            return end.year - start.year + _part_of_year(end) - _part_of_year(start)
        case "ACT/ACT ICMA":
            whole_start, part_start = _periods_from(anchor or end, months, start)
            whole_end, part_end = _periods_from(anchor or end, months, end)
            return (whole_end - whole_start + part_end - part_start) * months / 12


def _part_of_year(day: date) -> float:
    return (day - date(day.year, 1, 1)).days / (366 if isleap(day.year) else 365)


def _periods_from(anchor: date, months: int, day: date) -> tuple[int, float]:
    """Returns the whole periods from `anchor` to `day`, and the fraction of the next period that has passed."""
    whole = ((day.year - anchor.year) * 12 + day.month - anchor.month) // months
    start = add_months(anchor, whole * months)
    if start == day:
        return whole, 0.0
    if start > day:
        whole -= 1
        start = add_months(anchor, whole * months)
    return whole, (day - start).days / (add_months(anchor, (whole + 1) * months) - start).days
