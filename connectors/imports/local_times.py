"""Turns dates and local times into moments with a time zone."""

from collections.abc import Callable
from datetime import UTC, date, datetime, time, timedelta, tzinfo

from kronevagt.connectors.files import FileError
from kronevagt.models.fields import parse_time
from kronevagt.streams.journal.intake import utc_now

_LAST_SECOND = time(23, 59, 59)


def local(when: date, zone: tzinfo) -> datetime:
    """Returns the moment in `zone`. A date means 23:59:59, or the day's start if that time has not yet come.

    Raises ValueError for a local time that is skipped or repeated when the clocks change.
    """
    if not isinstance(when, datetime):
        close = datetime.combine(when, _LAST_SECOND, zone)
        return close if close <= utc_now() else datetime.combine(when, time.min, zone)
    if when.tzinfo:
        return when
    first, second = when.replace(tzinfo=zone), when.replace(tzinfo=zone, fold=1)
    if first.utcoffset() != second.utcoffset():
        is_skipped = first.astimezone(UTC).astimezone(zone).replace(tzinfo=None) != when
        raise ValueError(
            f"{when} {'does not exist' if is_skipped else 'comes twice'} in {zone}, where the clocks change; "
            "add its offset, or name another zone with --time-zone"
        )
    return first


def last_close(moment: datetime, zone: tzinfo) -> date:
    """Returns the last day whose quotes are known at `moment`."""
    day = moment.astimezone(zone).date()
    return day if local(day, zone) <= moment else day - timedelta(1)


def as_of(text: str, zone: Callable[[], tzinfo]) -> datetime:
    """Parses the option `--as-of`. A date with no time means the end of that day."""
    try:
        moment = datetime.combine(date.fromisoformat(text), time.max) if len(text) == 10 else None
        moment = moment or datetime.fromisoformat(text.upper())
        return parse_time(moment if moment.tzinfo else moment.replace(tzinfo=zone()))
    except ValueError:
        raise FileError(
            "--as-of should be a date such as 2026-03-02, or a time such as 2026-03-02T16:00+01:00"
        ) from None
