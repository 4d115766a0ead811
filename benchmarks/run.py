"""Runs the benchmarks. Their methods and current figures are in docs/reference/performance.md."""

import argparse
from importlib import import_module
from typing import Any

import psutil
import table

# Each has `rows(scale)`, which measures on the standard book beside a peer and fails unless the answers agree.
BESIDE_PEERS = {
    "curve": "curve_update",
    "check": "check_in_process",
    "replay": "replay",
    "var": "value_at_risk",
    "http": "check_over_http",
    "kafka": "check_through_kafka",
    "topic": "trades_from_topic",
    "disturbed": "disturbances",
    "large-events": "large_events",
    "beside-cpic": "beside_cpic",
    "start": "start_up",
    "memory": "long_run",
    "workers": "two_workers",
}
# The same, but they take too long to be run unless they are named.
ON_REQUEST = {"years": "ten_years", "year": "one_year"}
# Each has `run()`, and prints a table of its own.
OTHERS = {
    "size": "book_size",
    "cpic": "cpic",
    "mortgage": "mortgage",
    "import": "imports",
    "page": "open_page",
    "callables": "beside_callables",
    "returns": "daily_history",
}


def _say_if_withheld(name: str, before: Any) -> None:
    """Prints the share of processor time that a virtual machine's host withheld, which shows most in the tails."""
    spent = {kind: now - getattr(before, kind) for kind, now in psutil.cpu_times()._asdict().items()}
    if withheld := spent.get("steal"):
        share = withheld / (withheld + spent["user"] + spent["system"])
        print(f"{name}: the host withheld {share:.0%} of the processor time that was wanted")


def main() -> None:
    names = [*BESIDE_PEERS, *ON_REQUEST, *OTHERS, "restart", "life"]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("which", nargs="*", help=f"of {', '.join(names)}; default: {', '.join(BESIDE_PEERS)}")
    parser.add_argument("--scale", type=int, default=1, help="so many times the standard book")
    parser.add_argument("--trades", type=int, default=1_000_000, help="for restart")
    parser.add_argument("--kafka", action="store_true", help="for restart and life")
    asked = parser.parse_args()
    if unknown := [name for name in asked.which if name not in names]:
        parser.error(f"there is no benchmark {unknown[0]}; have {', '.join(names)}")

    rows: list[table.Row] = []
    try:
        for name in asked.which or BESIDE_PEERS:
            before = psutil.cpu_times()
            if module := (BESIDE_PEERS | ON_REQUEST).get(name):
                rows += import_module(module).rows(asked.scale)
            elif name in OTHERS:
                import_module(OTHERS[name]).run()
            elif name == "life":
                import_module("long_life").run(asked.kafka)
            else:
                import_module("restart").run(asked.trades, asked.kafka)
            _say_if_withheld(name, before)
    finally:
        if rows:  # Show the finished rows even if a later benchmark fails.
            table.show(rows)


if __name__ == "__main__":
    main()
