"""Times HTTP checks while the monitor has other work, against checks while it has none. Prices stream throughout."""

import asyncio
import shutil
from collections import defaultdict
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, nullcontext
from typing import Any

import books
import live
import orjson
from table import Row
from value_at_risk import history

ROUNDS, SECONDS, CHECKS_A_SECOND = 4, 2, 200
NEVER = 86_400

_JOB = {"id": "var", "kind": "var", "parameters": {"method": "historical"}}
_NONE, _JOB_RUNNING = "nothing else", "a VaR job running"


async def _scrape(http: live.Http) -> None:
    if b"kronevagt_limit_value{" not in await http.ask("/metrics"):
        raise SystemExit("The scrape has no limits")


async def _until_result(http: live.Http, run: str = "") -> None:
    while True:
        job = orjson.loads(await http.ask("/v1/books/main/risk"))["jobs"]["var"]
        if job["failure"]:
            raise SystemExit(f"The job failed: {job['failure']['error']}")
        if job["result"] and run in ("", job["result"]["id"]):
            return
        await asyncio.sleep(0.25)


async def _run_job(http: live.Http) -> None:
    await _until_result(http, (await http.post({"type": "run", "job": "var"}))["results"][0]["run"])


@asynccontextmanager
async def _open_page(http: live.Http, port: int) -> AsyncIterator[None]:
    """Makes the requests of an open portal page, three times as often as the portal does."""

    async def poll() -> None:
        await http.ask("/v1/books/main/overview")
        await http.ask("/readyz")

    reader, stream = await asyncio.open_connection("127.0.0.1", port)
    stream.write(b"GET /v1/books/main/breaches/stream HTTP/1.1\r\nHost: 127.0.0.1\r\n\r\n")
    if b" 200 " not in await reader.readline():
        raise SystemExit("The stream of breaches did not open")
    async with live.meanwhile(1, poll):
        yield
    stream.close()


async def _checks(http: live.Http, seconds: float, scale: int) -> list[float]:
    return await live.paced(CHECKS_A_SECOND, seconds, lambda: http.timed_check(scale))


async def _measure(calm: Any, saving: Any, scale: int) -> dict[str, list[float]]:
    http, to_saving = live.Http(calm.url), live.Http(saving.url)
    await _until_result(http)
    turns = {
        _NONE: (http, nullcontext),
        "a scrape each second": (http, lambda: live.meanwhile(1, lambda: _scrape(http))),
        "a checkpoint each second": (to_saving, nullcontext),
        "an open page": (http, lambda: _open_page(http, calm.http.base_url.port)),
        _JOB_RUNNING: (http, nullcontext),
    }
    seconds = defaultdict(list)
    for turn in range(ROUNDS + 1):
        for name, (client, disturbance) in turns.items():
            async with live.prices_by_http(client, scale), disturbance():
                if name == _JOB_RUNNING and turn:
                    job = asyncio.create_task(_run_job(http))
                    while not job.done():  # Measure from the job's snapshot to its result.
                        seconds[name] += await _checks(client, SECONDS / 2, scale)
                    job.result()
                else:
                    found = await _checks(client, SECONDS if turn else 0.25, scale)  # The first round warms up.
                    seconds[name] += found if turn else []
            if client is to_saving:
                await asyncio.sleep(1)  # Its last checkpoint must not fall in the next turn.
    http.close()
    to_saving.close()
    return seconds


def rows(scale: int) -> list[Row]:
    with live.scratch() as directory:
        with live.monitor(directory, "--data", directory / "calm") as server:
            live.load(server, [*history(), *books.standard_book(scale)])
        shutil.copytree(directory / "calm", directory / "saving")
        with (
            live.monitor(directory, "--data", directory / "calm", "--checkpoint-seconds", NEVER) as calm,
            live.monitor(directory, "--data", directory / "saving", "--checkpoint-seconds", 1) as saving,
        ):
            live.load(calm, [{"type": "schedule", "jobs": [_JOB]}])
            seconds = asyncio.run(_measure(calm, saving, scale))
    tails = {name: live.p99(f"Checks with {name}", found) for name, found in seconds.items()}
    calmest = tails.pop(_NONE)
    return [Row(f"Check p99 with {name}", tail, _NONE, calmest, within=1.5) for name, tail in tails.items()]
