"""The events `book` and `limits`."""

from kronevagt.alerts.approvals.differences import changes_to_limits, changes_to_settings
from kronevagt.alerts.approvals.requests import Approvals, Proposable
from kronevagt.alerts.component import APPLIED, NO_CHANGE, Outcome
from kronevagt.book.market.changes import Arrival
from kronevagt.models.events.parsing import completed
from kronevagt.models.events.partial import PartialBookSettings, removal_notice
from kronevagt.models.events.settings import BookSettings, Limits


class SettingsControl(Proposable):
    event_types = ("book",)

    def apply(self, event: BookSettings | PartialBookSettings, arrival: Arrival) -> Outcome:
        standing = self.book.holdings.settings
        if isinstance(event, PartialBookSettings):
            whole, text = completed(arrival.text, standing)
            return super().apply(whole, arrival._replace(event=whole, text=text))
        outcome, notice = super().apply(event, arrival), removal_notice(standing, event)
        return outcome._replace(reason=notice) if outcome.status == "applied" else outcome

    def differences(self, event: BookSettings) -> list[str]:
        return changes_to_settings(self.book.holdings.settings, event)

    def change(self, event: BookSettings, by: str | None) -> Outcome:
        self.monitor[Approvals].withdraw("book")
        self.monitor.change_settings(event)
        return APPLIED


class LimitsControl(Proposable):
    event_types = ("limits",)

    def differences(self, event: Limits) -> list[str]:
        return changes_to_limits(self.monitor.limits, event.limits)

    def change(self, event: Limits, by: str | None) -> Outcome:
        monitor = self.monitor
        if event.limits == monitor.limits:
            return NO_CHANGE
        successors = {(limit.id, limit.effective_from): limit for limit in event.limits}
        changed = {limit.id for limit in monitor.limits if successors.get((limit.id, limit.effective_from)) != limit}
        monitor[Approvals].withdraw("limits", changed)
        monitor.change_limits(event.limits, monitor.limits_version + 1)
        return APPLIED
