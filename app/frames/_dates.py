"""Reads the dates and times that a caller gives as text."""

from datetime import date, datetime

from kronevagt.models.errors import shown
from kronevagt.models.failures import UserError


def as_date(name: str, given: date | str) -> date:
    try:
        return date.fromisoformat(given) if isinstance(given, str) else given
    except ValueError:
        raise UserError(f"{name}: should be a date such as 2026-03-02; got {shown(given)}") from None


def as_time(name: str, given: datetime | str | None) -> datetime | None:
    if not isinstance(given, str):
        return given
    try:
        if (time := datetime.fromisoformat(given)).tzinfo:
            return time
    except ValueError:
        pass
    raise UserError(f"{name}: should be a time with its offset, such as 2026-03-02T17:00+01:00; got {shown(given)}")
