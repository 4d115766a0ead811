"""Freezes the installed `holidays` and `tzdata` packages as a new version of the product's data.

    python deploy/freeze_data.py

It writes into models/data/, and never overwrites a file. Only new rules may name the new version: see models/rules.py.
"""

import io
import tarfile
from datetime import date, timedelta
from importlib.metadata import version
from importlib.resources import files
from pathlib import Path

import holidays
import tzdata
from dateutil.easter import easter

from kronevagt.models.fields import FIRST_YEAR, LAST_YEAR

DATA = Path(__file__).resolve().parent.parent / "models" / "data"
# The package's market calendars. Its country calendars miss bank closings such as 31 December.
MARKETS = {"TARGET": "XECB", "GB": "XLON", "US": "USGS", "DK": "XCSE", "SE": "XSTO"}
YEARS = range(FIRST_YEAR - 1, LAST_YEAR + 2)


def closed_weekdays(calendar, year):
    # The package has no holidays outside the years that it covers (XCSE and XSTO start in 2024), so widen those.
    market = type(holidays.financial_holidays(MARKETS[calendar]))
    closed = set(type(market.__name__, (market,), {"start_year": YEARS[0], "end_year": YEARS[-1]})(years=year))
    if calendar == "DK" and year < 2009:  # The first year in which banks closed on the Friday after Ascension.
        closed -= {easter(year) + timedelta(days=40)} - {date(year, 6, 5)}
    return sorted(day for day in closed if day.year == year and day.weekday() < 5)


def calendars():
    lines = ["# The weekdays on which each market is closed, as MMDD. From the `holidays` package (MIT licence)."]
    for calendar in MARKETS:
        for year in YEARS:
            lines.append(" ".join([calendar, str(year), *(f"{day:%m%d}" for day in closed_weekdays(calendar, year))]))
    return "\n".join([*lines, ""]).encode()


def time_zones():
    packed = io.BytesIO()
    with tarfile.open(fileobj=packed, mode="w:gz") as archive:
        for name in sorted((files(tzdata) / "zones").read_text().split()):
            body, member = (files(tzdata) / "zoneinfo" / name).read_bytes(), tarfile.TarInfo(name)
            member.size = len(body)
            archive.addfile(member, io.BytesIO(body))
    return packed.getvalue()


if __name__ == "__main__":
    names = f"calendars-{version('holidays')}.txt", f"time-zones-{tzdata.IANA_VERSION}.tgz"
    for name, make in zip(names, (calendars, time_zones), strict=True):
        if not (DATA / name).exists():
            (DATA / name).write_bytes(make())
            print(f"Wrote {DATA / name}")
