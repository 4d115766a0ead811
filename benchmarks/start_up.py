"""How long the commands take to run, beside an interpreter that imports their two main libraries."""

import os
import statistics
import subprocess
import sys
import time
from pathlib import Path

import books
import live
from table import Row

ROUNDS = 7


def rows(scale: int) -> list[Row]:
    """Ignores `scale` and uses a small book, since only the commands' start-up is measured."""
    command = str(Path(sys.executable).with_name("kronevagt"))
    with live.scratch() as directory, live.monitor(directory, "--data", directory / "data") as server:
        live.load(server, books.book(10))
        terms = [f"--{name}={value}" for name, value in books.purchase(1).items()]
        runs = {
            "peer": ([sys.executable, "-c", "import httpx, typer"], ""),
            "--help": ([command, "--help"], "Commands:"),
            "check": ([command, "check", "--url", server.url, *terms], "accept"),
        }
        seconds: dict[str, list[float]] = {name: [] for name in runs}
        usual = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
        for _ in range(ROUNDS + 1):  # The first compiles the modules.
            for name, (arguments, expected) in runs.items():
                started = time.perf_counter()
                done = subprocess.run(arguments, capture_output=True, text=True, check=True, env=usual)
                seconds[name].append(time.perf_counter() - started)
                if expected.lower() not in done.stdout.lower():
                    raise SystemExit(f"kronevagt {name} said: {done.stdout}")
    peer = statistics.median(seconds.pop("peer")[1:])
    return [
        Row(f"`kronevagt {name}`, start to end", statistics.median(found[1:]), "`import httpx, typer`", peer, within=2)
        for name, found in seconds.items()
    ]
