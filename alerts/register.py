"""A book's register of operational risks. No limit or check reads it."""

from collections.abc import Iterator

from kronevagt.alerts.component import APPLIED, Outcome
from kronevagt.alerts.monitor import BookComponent, BookMonitor
from kronevagt.book.market.changes import Arrival
from kronevagt.models.checkpoint.book import OPERATIONAL_RISKS, RiskRecord
from kronevagt.models.checkpoint.codecs import Dumped, Sections
from kronevagt.models.errors import InvalidEvent
from kronevagt.models.events.operational_risk import MAX_RISKS, OperationalRisk


class RiskRegister(BookComponent):
    event_types = ("operational_risk",)

    def __init__(self, monitor: BookMonitor) -> None:
        super().__init__(monitor)
        self._texts: dict[str, str] = {}  # By id. A checkpoint needs only the text.

    def apply(self, event: OperationalRisk, arrival: Arrival) -> Outcome:
        if event.status == "retired":
            self._texts.pop(event.id, None)
        elif event.id in self._texts or len(self._texts) < MAX_RISKS:
            dated = event.model_copy(update={"time": arrival.time, "meta": None})
            self._texts[event.id] = dated.model_dump_json(exclude_none=True)
        else:
            raise InvalidEvent(f"id: the register holds {MAX_RISKS:,} risks already; retire some")
        return APPLIED

    def dump(self) -> Dumped:
        return OPERATIONAL_RISKS.dump([RiskRecord(risk_id, text) for risk_id, text in self._texts.items()])

    def restore(self, sections: Sections) -> None:
        self._texts = {risk.id: risk.text for risk in OPERATIONAL_RISKS.read(sections)}

    def __iter__(self) -> Iterator[OperationalRisk]:
        return map(OperationalRisk.model_validate_json, self._texts.values())
