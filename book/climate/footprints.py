"""A book's current carbon footprint, with government bonds at nominal and corporate holdings at market value."""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterable
from typing import Any, NamedTuple

from kronevagt.book.market.climate_figures import Subject
from kronevagt.book.positions.holdings import Holdings
from kronevagt.book.totals.emitters import AssetClass, ProfilePart, class_of
from kronevagt.pricing.climate.footprint import EmitterHolding, FootprintSums, added_up, is_paris_aligned

CLASSES: tuple[AssetClass, ...] = ("government", "corporate")
Data = dict[str, Any]


class FootprintHolding(NamedTuple):
    """A holding that has a footprint. Amounts are in the footprint's currency."""

    instrument: str
    subject: Subject
    units: float  # Nominal, or shares.
    amount: float  # The nominal of a government bond, and otherwise the market value.
    market_value: float


def positions(holdings: Holdings) -> list[FootprintHolding] | None:
    """Returns the holdings that have a footprint, or None if an exchange rate to its currency is missing."""
    emitters = holdings.emitters
    held: defaultdict[tuple[str, Subject, str], list[float]] = defaultdict(lambda: [0.0, 0.0])
    for position, holding in holdings.positions.items():
        if holding.counted and (subject := emitters.subject_of(position)):
            hundredths = held[position.instrument, subject, position.currency]
            hundredths[0] += holding.route.block.nominal[holding.slot]
            hundredths[1] += holding.route.block.value[holding.slot]
    rates = {currency: emitters.rate(currency) for currency in {key[2] for key in held}}
    found = []
    for (instrument, subject, currency), (units, value) in held.items():
        if (rate := rates[currency]) is None:
            return None
        if units:
            amount = units if class_of(subject) == "government" else value
            found.append(FootprintHolding(instrument, subject, units / 100, amount * rate / 100, value * rate / 100))
    return found


def by_subject(holdings: Holdings, held: Iterable[FootprintHolding]) -> dict[Subject, FootprintSums]:
    amounts: defaultdict[Subject, list[float]] = defaultdict(list)
    for position in held:
        amounts[position.subject].append(position.amount)
    return {
        subject: holdings.emitters.per_unit(subject).times(math.fsum(amounts[subject])) for subject in sorted(amounts)
    }


def by_class(subjects: dict[Subject, FootprintSums]) -> dict[AssetClass, FootprintSums]:
    return {name: added_up(sums for held, sums in subjects.items() if class_of(held) == name) for name in CLASSES}


def lines(
    holdings: Holdings, held: Iterable[FootprintHolding], asset_class: AssetClass
) -> dict[Hashable, EmitterHolding]:
    emitters = holdings.emitters
    return {
        (instrument, part.name if subject[0] == "fund" else ""): emitters.line(part, units, amount / units)
        for instrument, subject, units, amount, _ in held
        if class_of(subject) == asset_class
        for part in emitters.profile(subject).parts
    }


def metrics_of(sums: FootprintSums) -> Data:
    names = ("value", "waci", "footprint", "financed_tonnes", "waci_coverage_pct", "footprint_coverage_pct")
    return {name: getattr(sums, name) for name in names}


def years_of(parts: Iterable[ProfilePart]) -> dict[str, list[int]]:
    """Returns the years of the emissions, output and capital figures that the parts use."""
    years: dict[str, set[int]] = {"emissions": set(), "output": set(), "capital": set()}
    for part in parts:
        for name, quotient in (("output", part.over_output), ("capital", part.over_capital)):
            if quotient:
                years["emissions"].add(quotient.emissions.year)
                years[name].add(quotient.money.year)
    return {name: sorted(found) for name, found in years.items()}


def paris_test(holdings: Holdings, sums: FootprintSums, parent_index: str | None) -> Data:
    parent = holdings.emitters.per_unit(("fund", parent_index)) if parent_index else FootprintSums()
    own, parents = sums.footprint, parent.footprint
    return {
        "parent_index": parent_index,
        "parent_footprint": parents,
        "parent_coverage_pct": parent.footprint_coverage_pct,
        "share_of_parent_pct": 100 * own / parents if own is not None and parents else None,
        "paris_aligned": is_paris_aligned(own, parents),
    }
