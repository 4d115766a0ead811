"""The events that set which jobs run and what they use: `schedule` and `margin_agreement`."""

from typing import cast

from kronevagt.alerts.approvals.differences import changes_to_jobs
from kronevagt.alerts.approvals.requests import Approvals, Proposable
from kronevagt.alerts.component import APPLIED, NO_CHANGE, Outcome
from kronevagt.alerts.jobs.figures import JobFigures
from kronevagt.alerts.jobs.schedule import Jobs
from kronevagt.alerts.monitor import BookComponent
from kronevagt.book.market.changes import Arrival
from kronevagt.models.checkpoint.book import MARGINS
from kronevagt.models.checkpoint.codecs import Dumped, Sections
from kronevagt.models.events.climate import MarginAgreement
from kronevagt.models.events.jobs import Schedule
from kronevagt.models.events.parsing import parse_event


class ScheduleControl(Proposable):
    event_types = ("schedule",)

    def differences(self, event: Schedule) -> list[str]:
        return changes_to_jobs([state.job for state in self.monitor[Jobs].states.values()], event.jobs)

    def change(self, event: Schedule, by: str | None) -> Outcome:
        monitor = self.monitor
        monitor[Approvals].withdraw("schedule")
        if not monitor[Jobs].set(event.jobs, monitor.context.now):
            return NO_CHANGE
        monitor[JobFigures].choose_jobs(monitor.limits)
        monitor[JobFigures].follow_results()
        return APPLIED


class MarginAgreements(BookComponent):
    """Stores margin agreements, which the CPIC job uses for its SA-CCR figures."""

    event_types = ("margin_agreement",)

    def apply(self, event: MarginAgreement, arrival: Arrival) -> Outcome:
        self.book.margins[event.counterparty] = event
        self.monitor[Jobs].note_change(["cpic"])
        return APPLIED

    def dump(self) -> Dumped:
        return MARGINS.dump([each.model_dump_json(exclude={"time", "meta"}) for each in self.book.margins.values()])

    def restore(self, sections: Sections) -> None:
        agreements = (cast(MarginAgreement, parse_event(text)) for text in MARGINS.read(sections))
        self.book.margins = {agreement.counterparty: agreement for agreement in agreements}
