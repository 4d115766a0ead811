"""`kronevagt audit reproduce`: works out journalled results again, each from the journal up to its snapshot."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from kronevagt.history.replay import Observer, Source, replay
from kronevagt.models.errors import shown
from kronevagt.models.failures import UserError
from kronevagt.models.results import Receipt
from kronevagt.pricing.risk.basis import unpack
from kronevagt.streams.engine.fold import Fold
from kronevagt.streams.jobs.kinds import snapshot_for, work
from kronevagt.streams.journal import results
from kronevagt.streams.journal.entries import Entry

_WORDING = ("warnings", "reason")


class Reproduced(NamedTuple):
    run: str
    difference: str | None


def _differences(recorded: Any, derived: Any, path: str) -> Iterator[str]:
    """A later release may add fields and reword sentences, and another processor may tip a last digit."""
    if isinstance(recorded, dict) and isinstance(derived, dict) and "packed" in recorded:
        was, now = unpack(recorded), unpack(derived)
        if was.shape != now.shape or not np.allclose(was, now, 1e-6, np.abs(was).max(initial=0) * 1e-9):
            yield f"{path} is not what the journal gives"
    elif isinstance(recorded, dict) and isinstance(derived, dict):
        for key in (key for key in recorded if key not in _WORDING):
            yield from _differences(recorded[key], derived.get(key), f"{path}.{key}")
    elif isinstance(recorded, list) and isinstance(derived, list) and len(recorded) == len(derived):
        for place, pair in enumerate(zip(recorded, derived, strict=True)):
            yield from _differences(*pair, f"{path}.{place}")
    elif recorded != derived:
        are_figures = type(recorded) is type(derived) is float
        if not (are_figures and math.isclose(recorded, derived, rel_tol=1e-9, abs_tol=0.011)):
            yield f"{path} is recorded as {shown(recorded)}, and the journal gives {shown(derived)}"


class _Runs(Observer):
    """Finds the results that the fold took: those named, or else each job's last."""

    def __init__(self, named: list[str], every: bool) -> None:
        self._named, self._every = named, every
        self.found: dict[object, results.Journalled] = {}

    def after(self, fold: Fold, entry: Entry, receipt: Receipt) -> None:
        if entry.record["type"] == "result" and receipt["status"] == "applied":
            run = results.read(entry.record)
            result = run["result"]
            if result["status"] == "ok" and (result["id"] in self._named or not self._named):
                self.found[result["id"] if self._named or self._every else (result["book"], result["job"])] = run


class _Again(Observer):
    def __init__(self, runs: list[results.Journalled]) -> None:
        self.done: list[Reproduced] = []
        self.waiting: dict[str, list[results.Journalled]] = {}
        for run in runs:
            self.waiting.setdefault(run["result"]["journal"]["digest"], []).append(run)

    def after(self, fold: Fold, entry: Entry, receipt: Receipt) -> None:
        for run in self.waiting.pop(fold.chain.digest.hex(), ()):
            self.done.append(Reproduced(run["result"]["id"], next(_again(fold, run), None)))


def _again(fold: Fold, run: results.Journalled) -> Iterator[str]:
    result = run["result"]
    try:
        figures, basis = work(snapshot_for(fold, result["book"], result["job"]), result["book"], result["job"])
    except UserError as error:
        yield f"it fails: {error}"
        return
    yield from _differences(result["figures"], figures, "figures")
    yield from _differences(run["basis"], basis, "basis")


def reproduce(source: Source, named: list[str], every: bool) -> list[Reproduced]:
    runs = _Runs(named, every)
    replay(source, observer=runs)
    if unknown := [name for name in named if name not in runs.found]:
        raise UserError(f"The journal has no run {shown(unknown[0], 200)} that succeeded")
    if not runs.found:
        raise UserError("The journal has no run that succeeded; give a file from `kronevagt audit export`")
    again = _Again(list(runs.found.values()))
    replay(source, observer=again)
    lost = [run["result"]["id"] for waiting in again.waiting.values() for run in waiting]
    return again.done + [Reproduced(name, "no entry has the digest of its snapshot") for name in lost]
