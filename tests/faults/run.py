"""The long fault run: python tests/faults/run.py --seed 1 --rounds 27 [--embedded]"""

import argparse
import random
import shutil
import signal
import statistics
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent.parent / "support"))

from fault_kinds import EMBEDDED, ON_KAFKA
from fault_run import started

TARGET_SECONDS = 20


def _arguments():
    parser = argparse.ArgumentParser(description="Faults under load, each followed by a proof that nothing was lost.")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--rounds", type=int, default=27, help="One fault each; every kind comes before any repeats.")
    parser.add_argument("--embedded", action="store_true", help="Instead of two workers on a broker of their own.")
    parser.add_argument("--only", action="append", metavar="FAULT", help="May be repeated.")
    parser.add_argument("--outage-seconds", type=float, default=0, help="Keep the broker down this much longer.")
    parser.add_argument("--no-mount", action="store_true", help="Fill disks by a limit on file size, even as root.")
    given = parser.parse_args()
    kinds = {fault.__name__: fault for fault in (EMBEDDED if given.embedded else ON_KAFKA)}
    if given.rounds < 1 or not set(given.only or ()) <= kinds.keys():
        parser.error(f"--rounds should be at least 1, and --only one of {', '.join(kinds)}")
    return given, [kinds[name] for name in given.only or kinds]


def main():
    given, kinds = _arguments()
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # So that what was started is stopped.
    rng, faults = random.Random(given.seed), []
    while len(faults) < given.rounds:
        faults += rng.sample(kinds, len(kinds))
    del faults[given.rounds :]
    directory, began = Path(tempfile.mkdtemp(prefix="kronevagt-faults-")), time.monotonic()
    print(f"Logs are in {directory}, and stay there if the run fails.")
    options = {"on_kafka": not given.embedded, "may_mount": not given.no_mount, "outage_seconds": given.outage_seconds}
    with started(directory, given.seed, **options) as run:
        for number, fault in enumerate(faults, 1):
            print(f"{number:4} {fault.__name__:22}", end="", flush=True)
            figures = run.round(fault)
            print(f"held, at {time.monotonic() - began:4.0f} s", flush=True)
        disks = "a tmpfs" if run.rig.disk.is_mounted else "a limit on file size"
    shutil.rmtree(directory)
    print(f"\nSeed {given.seed}: {len(faults)} faults, and nothing lost or counted twice. Disks filled by {disks}.")
    for name, number in (*sorted(Counter(fault.__name__ for fault in faults).items()), *figures.items()):
        print(f"{number:10,}  {name}")
    if seconds := run.seconds_to_answer:
        print(
            f"From SIGKILL until its books answer again: median {statistics.median(seconds):.1f} s, "
            f"longest {max(seconds):.1f} s, of {len(seconds)} (target: {TARGET_SECONDS} s)"
        )


if __name__ == "__main__":
    main()
