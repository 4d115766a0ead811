"""A year's performance of 500 bonds from the stored history, against the same report by replay."""

import time
from datetime import date

import live
import long_journal
from stored import differences
from table import Row

BONDS, QUOTES_A_DAY = 500, 4


def rows(scale: int) -> list[Row]:
    with live.scratch() as directory:
        journal = long_journal.extend(directory, long_journal.FIRST, date(2016, 1, 5), BONDS, QUOTES_A_DAY * scale)
        found, seconds = [], []
        for is_stored in (True, True, False):  # The first run pays for the imports.
            started = time.process_time()
            found.append(journal.report("performance", is_stored=is_stored, from_="2015-01-01", to="2015-12-31"))
            seconds.append(time.process_time() - started)
    if apart := differences(*(data | {"notes": []} for data in found[1:])):
        raise SystemExit(f"The two reports differ: {apart[:3]}")
    return [Row("A year's performance", seconds[1], "by replay", seconds[2], faster=30)]
