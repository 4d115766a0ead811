"""Parties and instruments, which all books share."""

from functools import cached_property
from typing import Any

from kronevagt.models.errors import InvalidEvent, Missing, Need, some_of
from kronevagt.models.events import Bond, Party
from kronevagt.pricing.bonds import CashFlows, standard_settlement

MAX_GROUP_DEPTH = 32


class Instrument:
    def __init__(self, bond: Bond, text: str) -> None:
        self.bond = bond
        self.text = text
        self.curve_id = bond.curve or bond.currency

    @cached_property
    def flows(self) -> CashFlows:
        return CashFlows(self.bond)

    def has_stopped_settling(self, day: int) -> bool:
        """Whether it would mature before a standard trade on that day could settle."""
        return standard_settlement(self.bond, day) >= self.bond.maturity.toordinal()

    def terms(self) -> dict[str, Any]:
        """What bears on its value and on who owes it."""
        return self.bond.model_dump(exclude={"time", "meta", "name", "outstanding"})


class Reference:
    def __init__(self) -> None:
        self.parties: dict[str, Party] = {}
        self.party_texts: dict[str, str] = {}
        self.instruments: dict[str, Instrument] = {}
        self._parents: set[str] = set()

    def party(self, party_id: str) -> Party:
        if party_id not in self.parties:
            raise Missing(Need("party", party_id), f"No party {party_id}; have {some_of(self.parties)}")
        return self.parties[party_id]

    def instrument(self, instrument_id: str) -> Instrument:
        if instrument_id not in self.instruments:
            message = f"No instrument {instrument_id}; have {some_of(self.instruments)}"
            raise Missing(Need("instrument", instrument_id), message)
        return self.instruments[instrument_id]

    def _lineage(self, party_id: str) -> list[str]:
        lineage = [party_id]
        while (party := self.parties.get(lineage[-1])) and party.parent and party.parent != party.id:
            lineage.append(party.parent)
        return lineage

    def group(self, party_id: str) -> str:
        """The topmost parent, which need not be described itself."""
        return self._lineage(party_id)[-1]

    def set_party(self, party: Party, text: str) -> bool:
        """True if holdings may now fall under another country, kind of party or group."""
        if party.parent and party.parent != party.id:
            lineage = self._lineage(party.parent)
            if party.id in lineage:
                raise InvalidEvent(f"parent: {party.parent} is itself owned by {party.id}")
            if len(lineage) > MAX_GROUP_DEPTH:
                raise InvalidEvent(f"parent: a group can be at most {MAX_GROUP_DEPTH} parties deep")
        old = self.parties.get(party.id)
        self.restore_party(party, text)
        if old is None:
            return party.parent is not None and party.id in self._parents
        return (old.kind, old.country, old.parent) != (party.kind, party.country, party.parent)

    def restore_party(self, party: Party, text: str) -> None:
        self.parties[party.id], self.party_texts[party.id] = party, text
        if party.parent:
            self._parents.add(party.parent)
