"""The events that all books share: quotes, parties, instruments and other reference data."""

from functools import cached_property
from typing import cast

from kronevagt.alerts.approvals.people import required_person
from kronevagt.alerts.component import APPLIED, Outcome
from kronevagt.book.market.changes import Arrival
from kronevagt.book.market.checkpoint import dump_market, restore_market
from kronevagt.models.checkpoint.codecs import Dumped, Sections
from kronevagt.models.events.controls import OutlierDecision
from kronevagt.models.events.settings import RulesChange
from kronevagt.models.events.types import SHARED_TYPES, Event
from kronevagt.streams.engine.machine import FoldComponent, StateMachine
from kronevagt.streams.journal.entries import STARTING_SOURCE


class MarketData(FoldComponent):
    event_types = SHARED_TYPES

    def __init__(self, machine: StateMachine) -> None:
        super().__init__(machine)
        self._market = machine.market

    @cached_property
    def _followers(self) -> tuple[list[FoldComponent], list[FoldComponent]]:
        overriding = self.machine.components.overriding
        return overriding(FoldComponent.before_market_change), overriding(FoldComponent.on_market_change)

    def apply(self, event: Event, arrival: Arrival) -> Outcome:
        machine, (before, after) = self.machine, self._followers
        if "superseded" in machine.record:
            machine.counts["superseded_quotes", event.type] += machine.record["superseded"]
        if isinstance(event, OutlierDecision):
            required_person(event, arrival)
        elif "rules" in machine.record:
            if machine.record["source"] != STARTING_SOURCE:
                required_person(cast(RulesChange, event), arrival)
            if not machine.follows_recorded_rules:
                return Outcome("ignored", f"This replay keeps to rules {self._market.rules.number}")
        self._market.now = max(machine.now, arrival.time)
        for component in before:
            component.before_market_change()
        changes = self._market.apply(arrival)
        if machine.speaks_for_market:
            for refused, reason in changes.refused:
                machine.refuse(refused.source, refused.text.encode(), reason, None)
        if changes.status != "applied":
            return Outcome(changes.status, changes.reason)
        for component in after:
            component.on_market_change(arrival, changes)
        if changes.is_new_rules:
            machine.schedule()
        return Outcome("applied", changes.reason) if changes.reason else APPLIED

    def dump(self) -> Dumped:
        return dump_market(self._market)

    def restore(self, sections: Sections) -> None:
        restore_market(self._market, sections, self.machine.now)
