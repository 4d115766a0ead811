"""Keeps a projector's process running beside a monitor, for the partitions that the monitor holds."""

import asyncio
import os
import sys
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress

import orjson
import structlog
from pydantic import Field, ValidationError
from pydantic_settings import BaseSettings, SettingsConfigDict

from kronevagt.models.failures import UserError
from kronevagt.streams.monitor import Monitor

_MOST_RETRY_SECONDS = 300
log = structlog.get_logger()


class _Settings(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="KRONEVAGT_HISTORY_", env_ignore_empty=True)

    seconds: float = Field(15, ge=0.05, le=3_600)


class Supervisor:
    def __init__(self, monitor: Monitor, location: str) -> None:
        self._monitor, self.location = monitor, location
        try:
            self._seconds = _Settings().seconds
        except ValidationError as error:
            raise UserError(f"KRONEVAGT_HISTORY_SECONDS: {error.errors()[0]['msg']}") from None
        self._stored: dict[int, int] = {}  # By partition, the last entry that the projector has said is stored.
        self._caught_up: dict[int, float] = {}

    def _held(self) -> list[int]:
        return sorted(fold.chain.partition for fold in self._monitor.folds())

    def lag(self) -> dict[int, tuple[int | None, float]]:
        """Returns each partition's entries that are not stored, if known, and the seconds since it was caught up."""
        now, found = time.monotonic(), {}
        for fold in self._monitor.folds():
            stored = self._stored.get(number := fold.chain.partition)
            behind = None if stored is None else max(fold.chain.sequence - stored, 0)
            since = self._caught_up.setdefault(number, now)
            found[number] = behind, 0.0 if behind == 0 else now - since
        return found

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        task = asyncio.create_task(self._keep_running())
        try:
            yield
        finally:
            task.cancel()
            await asyncio.wait([task])

    async def _keep_running(self) -> None:
        pause = self._seconds
        while True:
            await asyncio.sleep(pause)  # At first too, so that the monitor has the machine while it starts.
            if numbers := self._held():
                try:
                    has_stored = await self._run(numbers)
                except OSError as error:
                    has_stored = False
                    log.error("history_failed", cause=str(error))
                pause = self._seconds if has_stored else min(2 * pause, _MOST_RETRY_SECONDS)

    async def _run(self, numbers: list[int]) -> bool:
        """Runs a projector until it ends or the monitor's partitions change. Returns whether it stored anything."""
        process = await asyncio.create_subprocess_exec(
            *(sys.executable, "-P", "-m", "kronevagt.history.store.process"),
            stdin=asyncio.subprocess.PIPE,
            stdout=asyncio.subprocess.PIPE,
            env={"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1", **os.environ},
            start_new_session=True,  # Ctrl-C is for the monitor.
        )
        assert process.stdin and process.stdout
        task = {"journal": list(self._monitor.journal_place()), "location": self.location, "numbers": numbers}
        has_stored = False
        try:
            process.stdin.write(orjson.dumps(task | {"seconds": self._seconds}, option=orjson.OPT_APPEND_NEWLINE))
            while self._held() in (numbers, []):
                try:
                    line = await asyncio.wait_for(process.stdout.readline(), self._seconds)
                except TimeoutError:
                    continue
                if not line or "error" in (said := orjson.loads(line)):
                    log.error("history_failed", cause=said["error"] if line else "the projector's process ended")
                    break
                has_stored, self._stored[said["partition"]] = True, said["sequence"]
                if said["share"] == 1:
                    self._caught_up[said["partition"]] = time.monotonic()
                else:
                    log.info("history_building", partition=said["partition"], done_pct=int(said["share"] * 100))
        finally:
            with suppress(ProcessLookupError):
                process.kill()
            process.stdin.close()
            await process.wait()
        return has_stored
