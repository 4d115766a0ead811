"""Reports on the past, and checks, on a real monitor, with a journal of one year and with one of ten."""

import asyncio
import itertools
import shutil
import time
from collections.abc import Iterator
from datetime import date, timedelta
from pathlib import Path
from statistics import median
from typing import Any

import books
import live
import long_journal
import orjson
import psutil
from table import Row

BONDS, QUOTES_A_DAY = 10, 2
ENDS = date(2016, 1, 29), date(2025, 1, 31)  # Both are the last Friday of a January.
WEEKLY_UNTIL = date(2024, 11, 17)  # The years that no report here reads are thinned, so that they are quicker to make.
ROUNDS, SECONDS = 5, 2
_ROW = "row-history?limit=duration&key=total&from="
_numbers = itertools.count()


def _reports(today: date) -> dict[str, tuple[str, str]]:
    """Returns each report's address for the past, and for the present."""
    day, month = today - timedelta(days=28), today.replace(day=1)
    last_month = f"from={(month - timedelta(days=1)).replace(day=1)}&to={month - timedelta(days=1)}"
    return {
        "A past day's overview": (f"overview?as_of={day - timedelta(days=7)}", "overview"),
        "One check's trail": (f"trail?check=C{day - timedelta(days=7)}-1", f"trail?check=C{today}-1"),
        "A limit row's last month": (f"{_ROW}{today - timedelta(days=31)}", f"{_ROW}{today}"),
        "A month's performance": (f"performance?{last_month}", f"performance?from={month}"),
    }


def _timed(server: Any, report: str) -> float:
    started = time.perf_counter()
    answer = server.http.get(f"/v1/reports/{report}")
    seconds = time.perf_counter() - started
    if answer.status_code != 200 or "history" in str(answer.json()["notes"]):
        raise SystemExit(f"{report} was not made from the stored history: {answer.text[:300]}")
    return seconds


def _report_rows(young: Any, old: Any) -> list[Row]:
    rows = []
    for name, (past, present) in _reports(ENDS[1]).items():
        asked = (young, _reports(ENDS[0])[name][0]), (old, past), (old, present)
        timings = [[_timed(*each) for each in asked] for _ in range(ROUNDS + 1)][1:]
        at_one, at_ten, now = map(median, zip(*timings, strict=True))
        rows += [Row(name, at_ten, "at one year", at_one, within=1.5), Row(name, at_ten, "the present", now, within=3)]
    return rows


async def _check_row(server: Any, history: Path) -> Row:
    """The history is deleted, so the projector builds it without a pause. In the idle rounds it is suspended."""
    http, idle, busy = live.Http(server.url), [], []
    queries = itertools.cycle(("history/figures?name=duration&to=2015-03-01", "reports/overview?as_of=2015-01-20"))

    async def check() -> float:
        asked = {"type": "check", "id": f"B{next(_numbers)}", "trade": books.purchase(1, 1_000)}
        started = time.perf_counter()
        answer = await http.ask("/v1/checks", orjson.dumps(asked))
        seconds = time.perf_counter() - started
        live.require_accepted(orjson.loads(answer), asked)
        return seconds

    shutil.rmtree(history)
    live.until(lambda: "history_building" in server.output())
    children = psutil.Process(server.process.pid).children()
    projector = next(each for each in children if "kronevagt.history.store.process" in each.cmdline())
    for _ in range(ROUNDS):
        projector.suspend()
        idle += await live.paced(live.CHECKS_A_SECOND, SECONDS, check)
        projector.resume()
        async with live.meanwhile(0, lambda: http.ask(f"/v1/{next(queries)}")):
            busy += await live.paced(live.CHECKS_A_SECOND, SECONDS, check)
    http.close()
    work = "Check p99 while history is written and queried"
    return Row(work, live.p99("Checks beside the history", busy), "idle", live.p99("Checks alone", idle), within=1.5)


def _write(young: Path, old: Path, bonds: int) -> None:
    long_journal.extend(young, long_journal.FIRST, ENDS[0], bonds, QUOTES_A_DAY)
    shutil.copytree(young, old)
    long_journal.extend(old, ENDS[0] + timedelta(days=1), WEEKLY_UNTIL, bonds, QUOTES_A_DAY, is_weekly=True)
    long_journal.extend(old, WEEKLY_UNTIL + timedelta(days=1), ENDS[1], bonds, QUOTES_A_DAY)


def _measure(directory: Path, young: Path, old: Path) -> Iterator[Row]:
    with live.monitor(directory, "--data", young) as first, live.monitor(directory, "--data", old) as second:
        live.until(lambda: all('lag_entries{partition="0"} 0' in s.http.get("/metrics").text for s in (first, second)))
        yield from _report_rows(first, second)
        yield asyncio.run(_check_row(second, old / "history" / "tables"))


def rows(scale: int) -> list[Row]:
    with live.scratch() as directory:
        _write(directory / "one", directory / "ten", BONDS * scale)
        return list(_measure(directory, directory / "one", directory / "ten"))
