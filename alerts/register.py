"""A book's register of operational risks. No limit or check reads it."""

from collections.abc import Iterable, Iterator
from datetime import datetime

from kronevagt.models.errors import InvalidEvent
from kronevagt.models.events.operational_risk import MAX_RISKS, OperationalRisk


class RiskRegister:
    """Kept as text, which is all that a checkpoint needs of it."""

    def __init__(self) -> None:
        self.texts: dict[str, str] = {}

    def take(self, risk: OperationalRisk, time: datetime) -> None:
        if risk.status == "retired":
            self.texts.pop(risk.id, None)
        elif risk.id in self.texts or len(self.texts) < MAX_RISKS:
            dated = risk.model_copy(update={"time": time, "meta": None})
            self.texts[risk.id] = dated.model_dump_json(exclude_none=True)
        else:
            raise InvalidEvent(f"id: the register holds {MAX_RISKS:,} risks already; retire some")

    def restore(self, rows: Iterable[tuple[str, str]]) -> None:
        self.texts = dict(rows)

    def __iter__(self) -> Iterator[OperationalRisk]:
        return map(OperationalRisk.model_validate_json, self.texts.values())
