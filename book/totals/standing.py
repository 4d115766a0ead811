"""Parties and instruments as one book's limits see them."""

from collections import ChainMap
from collections.abc import Iterable, Mapping
from typing import Protocol

from kronevagt.book.market.reference import Reference
from kronevagt.models.events.reference import Party
from kronevagt.models.products.instruments import InstrumentTerms


class Described(Protocol):
    """What the attributes of a position are read from: the shared reference data, or one book's `Standing`."""

    @property
    def parties(self) -> Mapping[str, Party]: ...

    def terms(self, instrument_id: str) -> InstrumentTerms: ...

    def group(self, party_id: str) -> str: ...


class Standing:
    """The shared reference data, less the changes that wait for a second person in this book."""

    def __init__(self, reference: Reference) -> None:
        self._reference = reference
        self.held_parties: dict[str, Party] = {}
        self.held_terms: dict[str, InstrumentTerms] = {}
        self.parties: Mapping[str, Party] = ChainMap(self.held_parties, reference.parties)

    def terms(self, instrument_id: str) -> InstrumentTerms:
        return self.held_terms.get(instrument_id) or self._reference.terms(instrument_id)

    def group(self, party_id: str) -> str:
        if not self.held_parties:
            return self._reference.group(party_id)
        lineage = [party_id]  # An old parent and a new one can make a circle.
        while (party := self.parties.get(lineage[-1])) and party.parent and party.parent not in lineage:
            lineage.append(party.parent)
        return lineage[-1]

    def with_members(self, party_ids: Iterable[str]) -> set[str]:
        """Returns the parties, and every party that is or was below one of them."""
        found, waiting = set[str](), list(party_ids)
        while waiting:
            if (name := waiting.pop()) not in found:
                found.add(name)
                waiting += self._reference.children.get(name, ())
                waiting += (party.id for party in self.held_parties.values() if party.parent == name)
        return found
