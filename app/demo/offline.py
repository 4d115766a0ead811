"""Runs the simulation offline on a simulated clock, and writes the resulting log and limits as files."""

import json
from datetime import datetime, timedelta
from pathlib import Path

from kronevagt.connectors.files import FileError
from kronevagt.demo.actions import Ask, ListBreaches, Pause
from kronevagt.demo.framework import LIMITS_FILE, limits_text
from kronevagt.demo.simulation import ZONE, Simulation
from kronevagt.demo.universe import Fields
from kronevagt.models.fields import DEFAULT_BOOK
from kronevagt.models.results import Receipt
from kronevagt.models.rules import NEWEST_RULES
from kronevagt.streams.engine.fold import Fold
from kronevagt.streams.journal.intake import Intake
from kronevagt.streams.journal.outputs import OutputStore

LOG_NAME = "events.jsonl"
_WRITTEN_STEPS, _WRITTEN_STEP = 60, timedelta(minutes=1)


class OfflineDemo:
    """The simulation and a fold, starting from the opening book.

    `with_closes` adds past closing quotes, which only the reports on a period use.
    """

    def __init__(self, seed: int, start: datetime, *, with_closes: bool = True) -> None:
        self.fold, self.now = Fold(OutputStore(), rules=NEWEST_RULES), start
        self.lines: list[str] = []
        simulation = Simulation(seed, lambda: self.now, with_closes=with_closes)
        self._actions = simulation.actions()
        for event in simulation.opening:
            self.apply(event)

    def apply(self, event: Fields) -> Receipt:
        self.lines.append(json.dumps(event))
        (entry,) = Intake("events", live=False).entries(self.lines[-1].encode(), f"{LOG_NAME}:{len(self.lines)}")
        receipt = self.fold.apply(entry)
        assert receipt is not None
        return receipt

    def step(self, duration: timedelta) -> None:
        self.now += duration
        action = next(self._actions)
        while not isinstance(action, Pause):
            answer: object = None
            if isinstance(action, Ask):
                answer = self.apply(action.check)["decision"]
            elif isinstance(action, ListBreaches):
                answer = list(self.fold.book_monitors[DEFAULT_BOOK].breaches.open.values())
            else:
                for event in action.events:
                    self.apply(event)
            action = self._actions.send(answer)


def write_files(directory: Path, seed: int, now: datetime) -> tuple[Path, Path]:
    """Writes a log of the hour up to `now` and its limits file, and returns their paths."""
    log, limits = directory / LOG_NAME, directory / LIMITS_FILE.name
    try:
        for path in (log, limits):
            if path.exists() or path.is_symlink():
                raise FileError(f"{path} exists, and the demo overwrites nothing; name another directory")
        start = now.replace(microsecond=0) - _WRITTEN_STEPS * _WRITTEN_STEP
        demo, dated_limits = OfflineDemo(seed, start), limits_text(start.astimezone(ZONE).date())
        for _ in range(_WRITTEN_STEPS):
            demo.step(_WRITTEN_STEP)
        directory.mkdir(parents=True, exist_ok=True)
        for path, content in ((log, "\n".join([*demo.lines, ""])), (limits, dated_limits)):
            with path.open("x", encoding="utf-8") as file:
                file.write(content)
    except OSError as error:
        raise FileError(f"Cannot write to {directory}: {error.strerror}") from None
    return log, limits
