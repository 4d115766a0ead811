"""Runs slow work in another process.

A task is a line of JSON followed by a line for each snapshot. The answer is `STATUS LENGTH`, a newline and the body.
"""

import asyncio
import os
import signal
import subprocess
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import orjson

_IDLE_SECONDS = 120


class WorkerProcessFailed(Exception):
    """The process ended without an answer; what it said is on standard error."""


class WorkerProcess:
    """One process, for one task at a time. It is kept for a while, since starting one takes about a second."""

    def __init__(self, module: str) -> None:
        self._module = module
        self._process: subprocess.Popen[bytes] | None = None
        self._retirement: asyncio.TimerHandle | None = None

    async def run(self, task: dict[str, Any], taken: Sequence[bytes], seconds: float) -> tuple[int, bytes]:
        """Runs a task and returns its status and body. Cancelling the call kills the process."""
        if self._retirement:
            self._retirement.cancel()
        heading = orjson.dumps(task | {"snapshots": len(taken), "seconds": seconds})
        try:
            if self._process is None or self._process.poll() is not None:
                self._process = subprocess.Popen(
                    [sys.executable, "-P", "-m", self._module],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    env={"OPENBLAS_NUM_THREADS": "1", **os.environ},  # The other cores are the monitor's.
                    start_new_session=True,  # Ctrl-C is for the monitor.
                )
            answer = await asyncio.to_thread(_exchange, self._process, [heading, *taken])
        except BaseException as error:
            self.end()
            if isinstance(error, OSError | ValueError):
                raise WorkerProcessFailed from None
            raise
        self._retirement = asyncio.get_running_loop().call_later(_IDLE_SECONDS, self.end)
        return answer

    def end(self) -> None:
        process, self._process = self._process, None
        if process:
            process.kill()
            asyncio.get_running_loop().run_in_executor(None, _reap, process)


def _exchange(process: "subprocess.Popen[bytes]", lines: Sequence[bytes]) -> tuple[int, bytes]:
    assert process.stdin and process.stdout
    for line in lines:
        process.stdin.writelines((line, b"\n"))
    process.stdin.flush()
    status, length = map(int, process.stdout.readline().split())
    if len(body := process.stdout.read(length)) < length:
        raise ValueError("cut off")
    return status, body


def _reap(process: "subprocess.Popen[bytes]") -> None:
    with suppress(OSError), process:
        pass


def serve(answer: Callable[[dict[str, Any], list[bytes]], tuple[int, bytes]]) -> None:
    """Answers tasks in the child process, until standard input closes when the monitor ends."""
    answers, sys.stdout = sys.stdout.buffer, sys.stderr
    is_posix = os.name == "posix"
    if is_posix:
        os.nice(10)
    while line := sys.stdin.buffer.readline():
        task = orjson.loads(line)
        taken = [sys.stdin.buffer.readline() for _ in range(task["snapshots"])]
        if not all(part.endswith(b"\n") for part in taken):
            return
        if is_posix:
            signal.alarm(int(task["seconds"]) + 5)  # In case the monitor is killed meanwhile.
        status, body = answer(task, taken)
        if is_posix:
            signal.alarm(0)
        try:
            answers.write(b"%d %d\n%b" % (status, len(body), body))
            answers.flush()
        except BrokenPipeError:
            os._exit(0)
