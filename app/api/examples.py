"""Examples for the API's documents: a made-up event of every type and kind, and the monitor's real answers."""

from importlib.resources import files
from typing import Any

import orjson

from kronevagt.models.events.types import MODELS_BY_KIND
from kronevagt.models.results import Receipt
from kronevagt.models.rules import FIRST_RULES
from kronevagt.streams import queries
from kronevagt.streams.engine.fold import Fold
from kronevagt.streams.journal.entries import Entry
from kronevagt.streams.journal.intake import Intake
from kronevagt.streams.journal.outputs import TOPIC_OF_KIND, OutputStore
from kronevagt.streams.runtime.scheduler import done_at_once

BOOK = "main"

_MISSPELT = b'{"type": "fx", "time": "2026-03-02T09:00:00+01:00", "pair": "EURDKK", "rat": 7.46}'
_ITEMS_SHOWN = 3


def name_of(event: dict[str, Any]) -> str:
    return f"{event['type']}.{event['kind']}" if event["type"] in MODELS_BY_KIND else str(event["type"])


def _shortened(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _shortened(part) for name, part in value.items()}
    return [_shortened(part) for part in value[:_ITEMS_SHOWN]] if isinstance(value, list) else value


class Examples:
    """Replays examples.jsonl, so that each example answer has every field of a real answer.

    The replay starts on rules 1, so that the example of a move to newer rules has something to do.
    """

    def __init__(self) -> None:
        self.fold, intake = Fold(OutputStore(), rules=FIRST_RULES), Intake("events", live=False)
        self.events: dict[str, dict[str, Any]] = {}
        self.receipts: list[Receipt] = []
        self.records: dict[str, Any] = {}  # The first record written to each output topic.
        lines = files("kronevagt.api").joinpath("examples.jsonl").read_bytes().splitlines()
        for event in map(orjson.loads, lines):
            self.events.setdefault(name_of(event), event)
        for number, line in enumerate([*lines, _MISSPELT], 1):
            (entry,) = intake.entries(line, f"http:{number}")
            self.receipts += filter(None, [self._apply(entry)])
            if entry.record["type"] == "run":
                self._apply(done_at_once(self.fold, BOOK, "stress"))

    def _apply(self, entry: Entry) -> Receipt | None:
        receipt = self.fold.apply(entry)
        self.records.setdefault("journal", entry.record)
        for output in self.fold.outputs:
            self.records.setdefault(TOPIC_OF_KIND[output.kind], orjson.loads(output.body))
        return receipt

    def close(self) -> None:
        self.fold.output_store.close()

    def answer(self, what: Any) -> Any:
        return _shortened(orjson.loads(queries.answer(self.fold, queries.Query(what, BOOK)) or b"null"))
