"""Parses dates and times as people write them. The order of day and month is inferred from the whole table."""

import re
import unicodedata
from collections.abc import Iterable
from datetime import UTC, date, datetime, time, timedelta, timezone
from decimal import Decimal

from kronevagt.connectors.files.numbers import Ambiguous
from kronevagt.models.errors import shown

# English, Danish, Swedish, Norwegian, German and French. A name may be cut to three letters or more.
_MONTHS = (
    "january januari janvier", "february februari février", "march marts mars märz mrz", "april avril", "may maj mai",
    "june juni juin", "july juli juillet", "augusti août", "september septembre", "october oktober octobre",
    "november novembre", "december dezember desember décembre",
)  # fmt: skip
_MONTH_OF = {
    name[:length]: month
    for month, names in enumerate(_MONTHS, 1)
    for name in names.split()
    for length in range(3, len(name) + 1)
    if name[:length] != "jui"
}
_ISO = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}")
_CLOCK = re.compile(
    r"(.*?\d)(?:t|,? |-| kl\.? )(\d{1,2})[:.](\d{2})(?:[:.](\d{2})(?:[.,](\d{1,9}))?)? ?([ap]m)?"
    r" ?(z|utc|gmt|cet|cest)?(?:([-+])(\d{2}):?(\d{2})?)?"
)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*,? ")
_YEAR_FIRST = re.compile(r"(\d{4})(?:[-/. m] ?(\d{1,2})[-/. d] ?(\d{1,2})|(\d{2})(\d{2}))")
_NUMERIC = re.compile(r"(\d{1,2})([-/. ]) ?(\d{1,2})\2 ?(\d{4}|\d{2})")
_NAMED = (
    re.compile(r"(?P<d>\d{1,2})(?:st|nd|rd|th|\.)?[-/ ]?(?P<m>[^\W\d]{3,9})[.,]?[-/ ]?(?P<y>\d{4}|\d{2})"),
    re.compile(r"(?P<m>[^\W\d]{3,9})\.?[-/ ](?P<d>\d{1,2})(?:st|nd|rd|th)?,?[-/ ](?P<y>\d{4}|\d{2})"),
    re.compile(r"(?P<y>\d{4})[-/ ](?P<m>[^\W\d]{3,9})[-/ ](?P<d>\d{1,2})"),
)
_SERIAL = re.compile(r"\d{5}(?:[.,]\d{1,20})?")
_EXCEL_EPOCH = datetime.fromisoformat("1899-12-30")
_ZONE_HOURS = {"cet": 1, "cest": 2}
_ORDERS = ("dmy", "mdy", "ymd")


def _day(year: str, month: str | int, day: str, is_future: bool) -> date | None:
    century = 0 if len(year) == 4 else 2000 if is_future or int(year) < 70 else 1900
    try:
        return date(century + int(year), int(month), int(day))
    except ValueError:
        return None


def _dates_by_order(text: str, is_future: bool) -> dict[str, date | None]:
    """Returns the date under each order that could apply (`dmy`, `mdy`, `ymd`), or under "" if there is only one."""
    if found := _YEAR_FIRST.fullmatch(text):
        return {"": _day(found[1], found[2] or found[4], found[3] or found[5], is_future)}
    if found := _NUMERIC.fullmatch(text):
        first, _, second, third = found.groups()
        days = {"dmy": _day(third, second, first, is_future), "mdy": _day(third, first, second, is_future)}
        if len(third) == len(first) == 2:
            days["ymd"] = _day(first, second, third, is_future)
        return days
    for pattern in _NAMED:
        if (found := pattern.fullmatch(text)) and found["m"] in _MONTH_OF:
            return {"": _day(found["y"], _MONTH_OF[found["m"]], found["d"], is_future)}
    return {}


def _clock(found: re.Match[str]) -> time:
    _, hour, minute, second, fraction, half, zone, sign, hours, minutes = found.groups()
    offset = timedelta(hours=int(hours or 0), minutes=int(minutes or 0)) * (-1 if sign == "-" else 1)
    tzinfo = timezone(offset + timedelta(hours=_ZONE_HOURS.get(zone, 0))) if zone or sign else None
    of_day = int(hour) % 12 + (12 if half == "pm" else 0) if half and int(hour) <= 12 else int(hour)
    return time(of_day, int(minute), int(second or 0), int((fraction or "").ljust(6, "0")[:6]), tzinfo)


def _split(cell: str) -> tuple[str, re.Match[str] | None]:
    text = _WEEKDAY.sub("", unicodedata.normalize("NFKC", cell[:80]).lower().replace("\u2013", "-"))
    clock = _CLOCK.fullmatch(text)
    return (clock[1], clock) if clock and len(clock[1]) >= 6 else (text, None)


def date_only(moment: date) -> date:
    return moment.date() if isinstance(moment, datetime) else moment


def time_of_day(cell: str) -> time | None:
    """Returns the time in a cell that holds only a time, such as 09:30, and otherwise None."""
    text, clock = _split("2000-01-01 " + cell)
    try:
        return _clock(clock) if clock and text == "2000-01-01" else None
    except ValueError:
        return None


class DateParser:
    """Parses the dates of one table, whose `cells` show the order of day, month and year.

    If the cells allow several orders, the user's `given` order decides, or else the layout's `usual` one.
    """

    def __init__(self, cells: Iterable[str], given: str | None = None, usual: str | None = None) -> None:
        self._known: dict[tuple[str, bool], date] = {}
        orders = set(_ORDERS)
        for cell in set(cells):
            if not _ISO.match(cell):
                text = _split(cell)[0]
                possible = {order for order, day in _dates_by_order(text, False).items() if day and order}
                # Month first is unusual with points, and a two-digit year first is unusual except with hyphens.
                unusual = {"mdy", "ymd"} if "." in text else set() if "-" in text else {"ymd"}
                orders &= (possible - (unusual - {given})) or possible or orders
        chosen = given or (usual if orders else None)
        self._orders = {chosen} if chosen and chosen in (orders or _ORDERS) else orders or set(_ORDERS)

    def __call__(self, cell: str, is_future: bool = False) -> date:
        """Returns the date, or a datetime if the cell has a time.

        A two-digit year is from 1970 to 2069, or from 2000 to 2099 if `is_future`, as for a maturity.
        """
        if (known := self._known.get((cell, is_future))) is None:
            known = self._known[cell, is_future] = self._read(cell, is_future)
        return known

    def _read(self, cell: str, is_future: bool) -> date:
        if _SERIAL.fullmatch(cell):
            seconds = round(Decimal(cell.replace(",", ".")) * 86_400)
            moment = _EXCEL_EPOCH + timedelta(seconds=seconds)
            return moment if seconds % 86_400 else moment.date()
        if cell.isascii() and cell.isdigit() and len(cell) in (10, 13) and cell[0] == "1":
            return datetime.fromtimestamp(int(cell) / 10 ** (len(cell) - 10), UTC)
        text, clock = _split(cell)
        days = {
            day
            for order, day in _dates_by_order(text, is_future).items()
            if day and (not order or order in self._orders)
        }
        if not days:
            order = f" in the order {min(self._orders)}" if any(_dates_by_order(text, is_future).values()) else ""
            raise ValueError(f"{shown(cell)} is not a date{order or ' such as 2026-03-02'}")
        if len(days) > 1:
            ways = [
                f"--dates {order} for {day}" for order, day in _dates_by_order(text, is_future).items() if day in days
            ]
            raise Ambiguous(f"{shown(cell)} can be more than one date; say which with {' or '.join(ways)}")
        try:
            return datetime.combine(days.pop(), _clock(clock)) if clock else days.pop()
        except ValueError:
            raise ValueError(f"{shown(cell)} is not a time such as 2026-03-02 09:30") from None
