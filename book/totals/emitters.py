"""Works out whose emissions a holding finances, and the footprint of one unit of the holding."""

import math
from collections import defaultdict
from typing import Literal, NamedTuple

from kronevagt.book.market.climate_figures import ClimateFigure, Emitter, Subject
from kronevagt.book.market.reference import Reference
from kronevagt.book.postings import PositionKey
from kronevagt.book.valuation.currencies import Currencies
from kronevagt.models.events.climate import ClimateSettings
from kronevagt.pricing.climate.footprint import MILLION, EmissionRatio, EmitterHolding, FootprintSums, sums_of

AssetClass = Literal["government", "corporate"]
# The quantity that a footprint limit's totals sum. An intensity is `weighted` / `covered` / `PER_THOUSAND`.
Summand = Literal["tonnes", "nothing", "weighted", "covered", "whole", "unmeasured"]
PER_THOUSAND = 1e3


class Scale(NamedTuple):
    """Names the factor that turns a holding's amount into its contribution to a footprint."""

    subject: Subject
    summand: Summand
    is_over_output: bool


class Quotient(NamedTuple):
    emissions: ClimateFigure
    money: ClimateFigure


class ProfilePart(NamedTuple):
    """An emitter's share of a holding. A quotient is None where either figure is missing."""

    name: str
    weight: float
    over_output: Quotient | None = None
    over_capital: Quotient | None = None


class Profile(NamedTuple):
    source: Literal["own", "parent", "look_through", "reported", "none"]
    parts: list[ProfilePart]
    rests_on: set[Subject]


def _part(name: str, weight: float, emitter: Emitter) -> ProfilePart:
    emissions, *bases = emitter
    return ProfilePart(name, weight, *(Quotient(emissions, base) if emissions and base else None for base in bases))


def _coverage(parts: list[ProfilePart]) -> float:
    return sum(part.weight * (bool(part.over_output) + bool(part.over_capital)) for part in parts)


def _condensed(parts: list[ProfilePart]) -> list[ProfilePart]:
    """Merges parts that have the same currencies, so that a new exchange rate costs no more for a fund than a share."""
    alike: defaultdict[tuple[str, ...], list[ProfilePart]] = defaultdict(list)
    for part in parts:
        if part.weight:
            alike[tuple(quotient.money.currency if quotient else "" for quotient in part[2:])].append(part)
    found = []
    for currencies, group in alike.items():
        weights, quotients = [part.weight for part in group], list[Quotient | None]()
        for currency, each in zip(currencies, zip(*(part[2:] for part in group), strict=True), strict=True):
            tonnes = math.fsum(w * q.emissions.value / q.money.value for w, q in zip(weights, each, strict=True) if q)
            quotients.append(
                Quotient(ClimateFigure(tonnes, 0), ClimateFigure(sum(weights), 0, currency)) if currency else None
            )
        found.append(ProfilePart("", sum(weights), *quotients))
    return found


class Emitters:
    """Emission profiles under one book's settings, for one year. Money is in the footprint's currency."""

    def __init__(self, reference: Reference, settings: ClimateSettings, currencies: Currencies, year: int) -> None:
        self._reference, self._currencies, self.figures = reference, currencies, reference.figures
        self.settings, self.year = settings, year
        self._profiles: dict[Subject, tuple[Profile, list[ProfilePart]]] = {}
        self._per_unit: dict[Subject, FootprintSums] = {}

    def forget(self, revised: Subject | None) -> None:
        """Drops what is cached about a subject that has new figures. Pass None after a new exchange rate."""
        if revised is None:
            self._per_unit.clear()
            return
        for subject in [subject for subject, (profile, _) in self._profiles.items() if revised in profile.rests_on]:
            del self._profiles[subject]
            self._per_unit.pop(subject, None)

    def subject_of(self, position: PositionKey) -> Subject | None:
        """Returns the country, company or fund behind a position, or None if the position has no footprint."""
        if position.role not in ("bond", "share"):
            return None
        if position.product == "etf":
            return "fund", position.instrument
        issuer = self._reference.parties[position.party]
        if position.role == "bond" and issuer.kind not in self.settings.corporate_kinds:
            return ("country", issuer.country) if issuer.kind in self.settings.government_kinds else None
        return "company", position.instrument if self.figures.knows("company", position.instrument) else position.party

    def company(self, name: str) -> tuple[str, Emitter]:
        """Returns the company, or its nearest parent that has figures, together with those figures."""
        known = (owner for owner in self._reference.lineage(name) if self.figures.knows("company", owner))
        owner = next(known, name)
        return owner, self.figures.company(owner, self.year)

    def _fund(self, name: str) -> Profile:
        fund = self.figures.fund(name, self.year)
        inside = [_part(held, weight, self.figures.company(held, self.year)) for held, weight in fund.weights.items()]
        stated = []
        if fund.reported and fund.year:
            million = ClimateFigure(MILLION, fund.year, fund.reported["currency"])
            tonnes = (fund.reported[metric] for metric in ("waci", "footprint"))
            quotients = (None if each is None else Quotient(ClimateFigure(each, fund.year), million) for each in tonnes)
            stated = [ProfilePart(name, fund.reported["coverage_pct"] / 100, *quotients)]
        is_reported = _coverage(stated) > _coverage(inside) + 1e-9
        parts = stated if is_reported else inside
        if (rest := 1 - math.fsum(part.weight for part in parts)) > 1e-9:
            parts.append(ProfilePart("", rest))
        rests_on: set[Subject] = {("fund", name), *(("company", held) for held in fund.weights)}
        return Profile("reported" if is_reported else "look_through" if fund.weights else "none", parts, rests_on)

    def _profile(self, subject: Subject) -> Profile:
        kind, name = subject
        if kind == "fund":
            return self._fund(name)
        owner, emitter = self.company(name) if kind == "company" else (name, self.figures.country(name, self.year))
        source: Literal["own", "parent", "none"] = "none" if not any(emitter) else "own" if owner == name else "parent"
        return Profile(source, [_part(owner, 1, emitter)], {(kind, each) for each in self._reference.lineage(name)})

    def profile(self, subject: Subject) -> Profile:
        if subject not in self._profiles:
            profile = self._profile(subject)
            self._profiles[subject] = profile, _condensed(profile.parts)
        return self._profiles[subject][0]

    def rate(self, currency: str) -> float | None:
        """Returns units of the footprint's currency per unit of `currency`, or None if either has no exchange rate."""
        own, currencies = self.settings.footprint_currency, self._currencies
        if not (currencies.has_rate(currency) and currencies.has_rate(own)):
            return None
        return currencies.market_rate(currency) / currencies.market_rate(own)

    def line(self, part: ProfilePart, units: float, price: float) -> EmitterHolding:
        def converted(quotient: Quotient | None) -> EmissionRatio | None:
            rate = quotient and self.rate(quotient.money.currency)
            return EmissionRatio(quotient.emissions.value, quotient.money.value * rate) if quotient and rate else None

        return EmitterHolding(units * part.weight, price, converted(part.over_output), converted(part.over_capital))

    def per_unit(self, subject: Subject) -> FootprintSums:
        if subject not in self._per_unit:
            self.profile(subject)
            self._per_unit[subject] = sums_of(self.line(part, 1, 1) for part in self._profiles[subject][1])
        return self._per_unit[subject]

    def factor(self, scale: Scale) -> float:
        """Returns the factor that turns an amount in the book's base currency into the scale's summand."""
        sums = self.per_unit(scale.subject)
        covered, weighted = sums[1:3] if scale.is_over_output else sums[3:]
        match scale.summand:
            case "tonnes":
                return weighted and weighted / self._currencies.market_rate(self.settings.footprint_currency)
            case "weighted":
                return weighted * PER_THOUSAND
            case "covered":
                return covered
            case "unmeasured":
                return float(not covered)
        return float(scale.summand == "whole")


def class_of(subject: Subject) -> AssetClass:
    return "government" if subject[0] == "country" else "corporate"
