"""A book's breaches, open and closed."""

from collections.abc import Mapping

import orjson

from kronevagt.alerts.monitor import BookMonitor
from kronevagt.models.results import Breach
from kronevagt.streams.engine.fold import Fold
from kronevagt.streams.journal.outputs import TOPIC_OF_KIND


class BreachesView:
    def __init__(self, fold: Fold, book_monitor: BookMonitor) -> None:
        self._fold, self._book_monitor = fold, book_monitor

    @property
    def open(self) -> Mapping[tuple[str, str], Breach]:
        """The open breaches, by limit id and key."""
        return self._book_monitor.breaches.open

    def find(self, breach_id: str) -> Breach | None:
        """Returns the latest revision of an open or a closed breach."""
        found = next((breach for breach in self.open.values() if breach["id"] == breach_id), None)
        return found or self._fold.closed_breach(self._book_monitor.name, breach_id)

    def histories(self) -> list[list[Breach]]:
        """Returns every revision of every breach, oldest first. Only a replayed book has them all."""
        kinds = [kind for kind, topic in TOPIC_OF_KIND.items() if topic == "breaches"]
        outputs = (output for kind in kinds for output in self._fold.output_store.of_kind(kind))
        by_breach: dict[str, list[Breach]] = {}
        for output in sorted(output for output in outputs if output.book == self._book_monitor.name):
            by_breach.setdefault(output.subject, []).append(orjson.loads(output.body))
        return list(by_breach.values())
