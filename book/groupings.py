"""Which holdings count in which measure, and under which key."""

from typing import NamedTuple

from kronevagt.book.lots import KIND_OF_ROLE, Lot, Role
from kronevagt.book.reference import Reference
from kronevagt.models.limits import TOTAL_KEY, Attribute, Measure, Where

_OWNED: frozenset[Role] = frozenset({"cash", "payment", "bond", "deposit", "spot_leg", "forward_leg"})
ROLES_OF_MEASURE: dict[Measure, frozenset[Role]] = {
    "market_value": _OWNED,
    "net_currency": _OWNED,
    "gross_currency": _OWNED - {"forward_leg"},
    "krone_duration": _OWNED - {"cash"},
    "credit_exposure": frozenset({"bond", "unfreed_credit", "deposit", "forward_credit"}),
}


def attributes_of(lot: Lot, reference: Reference) -> dict[str, str]:
    """Those it has: cash has no party, and only a bond has an instrument."""
    attributes = {"kind": KIND_OF_ROLE[lot.role], "currency": lot.currency, "portfolio": lot.portfolio}
    if lot.instrument:
        attributes["instrument"] = lot.instrument
    if lot.party:
        party = reference.parties[lot.party]
        attributes.update(party=party.id, party_kind=party.kind, country=party.country, group=reference.group(party.id))
    return attributes


class Grouping(NamedTuple):
    """A measure of some of the holdings, split into rows."""

    measure: Measure
    per: Attribute | None = None
    where: tuple[tuple[str, frozenset[str]], ...] = ()
    standing_keys: tuple[str, ...] = ()  # Rows that exist even while they are empty.

    @staticmethod
    def conditions(where: Where | None) -> tuple[tuple[str, frozenset[str]], ...]:
        return tuple((name, frozenset(values)) for name, values in where or () if values is not None)

    def key_of(self, role: Role, attributes: dict[str, str]) -> str | None:
        """None for a holding that does not count here."""
        if role not in ROLES_OF_MEASURE[self.measure]:
            return None
        for name, wanted in self.where:
            value = attributes.get(name, "")
            while name == "portfolio" and value and value not in wanted:
                value = value.rpartition("/")[0]
            if value not in wanted:
                return None
        return attributes.get(self.per) if self.per else TOTAL_KEY

    def keys_of(self, role: Role, attributes: dict[str, str]) -> list[str]:
        """The rows a holding counts in: one or none, except that a named portfolio includes those below it."""
        key = self.key_of(role, attributes)
        if key is None:
            return []
        if self.per != "portfolio":
            return [key]
        return [named for named in self.standing_keys if f"{key}/".startswith(f"{named}/")] or [key]
