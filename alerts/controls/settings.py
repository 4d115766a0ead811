"""The events `book` and `limits`."""

from kronevagt.alerts.approvals.differences import changes_to_limits, changes_to_settings
from kronevagt.alerts.approvals.requests import Approvals, Proposable
from kronevagt.alerts.component import APPLIED, NO_CHANGE, Outcome
from kronevagt.models.events.settings import BookSettings, Limits


class SettingsControl(Proposable):
    event_types = ("book",)

    def differences(self, event: BookSettings) -> list[str]:
        return changes_to_settings(self.book.holdings.settings, event)

    def change(self, event: BookSettings) -> Outcome:
        self.monitor[Approvals].withdraw("book")
        self.monitor.change_settings(event)
        return APPLIED


class LimitsControl(Proposable):
    event_types = ("limits",)

    def differences(self, event: Limits) -> list[str]:
        return changes_to_limits(self.monitor.limits, event.limits)

    def change(self, event: Limits) -> Outcome:
        monitor = self.monitor
        if event.limits == monitor.limits:
            return NO_CHANGE
        successors = {(limit.id, limit.effective_from): limit for limit in event.limits}
        changed = {limit.id for limit in monitor.limits if successors.get((limit.id, limit.effective_from)) != limit}
        monitor[Approvals].withdraw("limits", changed)
        monitor.change_limits(event.limits, monitor.limits_version + 1)
        return APPLIED
