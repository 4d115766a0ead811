"""Versioned rules: everything in which the answers of one release may differ from those of another.

A journal records the rules in force, and the fold follows what is recorded. So a release can put an answer right under
newer rules, and still give the old answers for the old entries. Code that must behave in two ways asks for a flag of
`Rules`, never for the number. The wording of a message, and a new field in an output, are no part of the rules.
"""

from dataclasses import dataclass, field, fields
from functools import cache

from typing_extensions import TypedDict

from kronevagt.models.failures import UserError


def _flag(does: str) -> bool:
    return field(default=False, metadata={"does": does})


@dataclass(frozen=True)
class Rules:
    """The defaults are rules 1. A flag's description is shown to users, as what moving to those rules changes."""

    number: int = 1
    calendars: str = "0.111"  # These two are the versions of the files in `models/data/`.
    time_zones: str = "2026f"

    screens_market_data: bool = _flag(
        "Implausible curves, fixings, volatilities, first prices and first exchange rates are held as outliers."
    )
    has_guards: bool = _flag(
        "Checks reject a trade that is off the market, has implausible dates, sells what is not held, or rests on an "
        "outlier or an unknown index. Such a trade that is booked opens a breach, as does one that differs from its "
        "check. A short position frees no room in a credit line."
    )
    halts_on_lost_trades: bool = _flag(
        "A trade that cannot be read at all, or whose id clashes with another's, stops checks until it is dismissed."
    )
    approves_all_room: bool = _flag(
        "Where a book requires a second person, that covers better ratings, changes of group and lifting a halt."
    )
    holds_have_owners: bool = _flag("Only its dealer or risk staff can release a reservation.")
    regroups_in_place: bool = _flag("A changed party, rating or bound revalues only what the change touches.")

    def changes_since(self, earlier: "Rules") -> list[str]:
        """Returns a sentence for each flag and each set of data in which these rules differ from the earlier."""
        changed = (each for each in fields(self) if getattr(self, each.name) != getattr(earlier, each.name))
        return [
            each.metadata.get("does") or f"The data for {each.name.replace('_', ' ')} is {getattr(self, each.name)}."
            for each in changed
            if each.name != "number"
        ]


RULES = {
    1: Rules(),
    2: Rules(
        number=2,
        screens_market_data=True,
        has_guards=True,
        halts_on_lost_trades=True,
        approves_all_room=True,
        holds_have_owners=True,
        regroups_in_place=True,
    ),
}
FIRST_RULES = RULES[1]  # Those of a journal that records none.
NEWEST_RULES = RULES[max(RULES)]


class RulesRecord(TypedDict):
    """How a journal entry, and a checkpoint, say which rules are in force."""

    number: int
    release: str
    calendars: str
    time_zones: str


class UnknownRules(UserError):
    """Stored data was made under rules that this release does not have."""


@cache
def release() -> str:
    from importlib.metadata import version

    return version("kronevagt")


def rules_numbered(number: int) -> Rules:
    if number not in RULES:
        raise UnknownRules(f"There are no rules {number}; release {release()} has rules 1 to {NEWEST_RULES.number}")
    return RULES[number]


def record_of(rules: Rules) -> RulesRecord:
    return RulesRecord(number=rules.number, release=release(), calendars=rules.calendars, time_zones=rules.time_zones)


def recorded_rules(record: RulesRecord) -> Rules:
    """Returns the rules that a record names. Raises UnknownRules unless this release has them, on the same data."""
    rules = RULES.get(record["number"])
    if rules is None or (rules.calendars, rules.time_zones) != (record["calendars"], record["time_zones"]):
        raise UnknownRules(
            f"Release {record['release']} recorded rules {record['number']}, with calendars {record['calendars']} and "
            f"time zones {record['time_zones']}. This is release {release()}, which does not have those rules; "
            f"use release {record['release']} or a later one"
        )
    return rules
