"""Stores the emissions and financial figures of countries, companies and funds, by year. All books share them."""

from collections.abc import Iterable
from typing import Any, Literal, NamedTuple

from kronevagt.models.checkpoint.partition import ClimateFiguresRecord
from kronevagt.models.errors import InvalidEvent
from kronevagt.models.events.climate import SCALES, ClimateFigures, CountryFigures, FundFigures, YearFigures, tonnes_in

MAX_SUBJECTS = 200_000

Kind = Literal["country", "company", "fund"]
Subject = tuple[Kind, str]
# Field -> year as text -> (value, currency if it is money). This is plain JSON, and so cheap to checkpoint.
_Series = dict[str, dict[str, Any]]


class ClimateFigure(NamedTuple):
    value: float  # Tonnes, or money.
    year: int
    currency: str = ""


class Emitter(NamedTuple):
    emissions: ClimateFigure | None = None
    output: ClimateFigure | None = None  # GDP at purchasing power parity, or revenue.
    capital: ClimateFigure | None = None  # Government debt, or EVIC.


class Fund(NamedTuple):
    weights: dict[str, float]  # Fractions, which add up to 1 at most.
    size: tuple[float, str] | None  # Known only if the fund's holdings were given as values.
    reported: dict[str, Any] | None
    year: int | None  # The year of the reported figures.
    parent_index: str | None


def _by_year(series: _Series, field: str, until: int) -> dict[int, ClimateFigure]:
    held = ((int(year), found) for year, found in series.get(field, {}).items())
    return {year: ClimateFigure(value, year, currency) for year, (value, currency) in held if year <= until}


def _latest(figures: dict[int, ClimateFigure]) -> ClimateFigure | None:
    return figures[max(figures)] if figures else None


class Figures:
    def __init__(self) -> None:
        self._held: dict[Subject, _Series] = {}
        self._companies: dict[str, tuple[int, Emitter]] = {}  # A cache, since one fund can hold thousands of companies.

    def __bool__(self) -> bool:
        return bool(self._held)

    def records(self) -> list[ClimateFiguresRecord]:
        return [ClimateFiguresRecord(kind, name, series) for (kind, name), series in self._held.items()]

    def restore(self, records: Iterable[ClimateFiguresRecord]) -> None:
        self._held = {(each.kind, each.name): each.series for each in records}

    def names(self, kind: Kind) -> list[str]:
        return sorted(name for its_kind, name in self._held if its_kind == kind)

    def knows(self, kind: Kind, name: str) -> bool:
        return (kind, name) in self._held

    def take(self, event: ClimateFigures) -> Subject | None:
        """Stores an event's figures. Returns the subject whose figures changed, or None if none did."""
        subject: Subject
        if isinstance(event, FundFigures):
            subject, changes = ("fund", event.fund), _fund_changes(event)
        else:
            subject = ("country", event.country) if isinstance(event, CountryFigures) else ("company", event.party)
            changes = {name: {str(event.year): _stored(event, name)} for name in event.given}
        if subject not in self._held and len(self._held) >= MAX_SUBJECTS:
            raise InvalidEvent(f"There are figures for {MAX_SUBJECTS:,} countries, companies and funds already")
        old = self._held.get(subject, {})
        new = dict(old)
        for field, changed in changes.items():
            merged = {} if changed is None else old.get(field, {}) | changed
            new[field] = {key: value for key, value in merged.items() if value is not None}
        new = {field: values for field, values in new.items() if values}
        if new == old:
            return None
        self._held[subject] = new
        if not new:
            del self._held[subject]
        self._companies.pop(subject[1], None)
        return subject

    def country(self, code: str, until: int) -> Emitter:
        series = self._held.get(("country", code), {})
        gdp, ratios = _by_year(series, "gdp", until), _by_year(series, "debt_pct_gdp", until)
        debts = {
            year: gdp[year]._replace(value=gdp[year].value * ratios[year].value / 100) for year in gdp.keys() & ratios
        }
        emissions, output = (_latest(_by_year(series, field, until)) for field in ("emissions", "gdp_ppp"))
        return Emitter(emissions, output, _latest(debts | _by_year(series, "debt", until)))

    def company(self, name: str, until: int) -> Emitter:
        if self._companies.get(name, (None,))[0] != until:
            self._companies[name] = until, self._company(name, until)
        return self._companies[name][1]

    def _company(self, name: str, until: int) -> Emitter:
        series = self._held.get(("company", name), {})
        direct, bought = _by_year(series, "scope_1", until), _by_year(series, "scope_2", until)
        sums = {year: ClimateFigure(direct[year].value + bought[year].value, year) for year in direct.keys() & bought}
        output, capital = (_latest(_by_year(series, field, until)) for field in ("revenue", "evic"))
        return Emitter(_latest(sums | _by_year(series, "scope_1_2", until)), output, capital)

    def fund(self, name: str, until: int) -> Fund:
        series = self._held.get(("fund", name), {})
        year = max((int(year) for year in series.get("reported", ()) if int(year) <= until), default=None)
        terms = series.get("terms", {})
        size = terms.get("size")
        reported = series["reported"][str(year)] if year else None
        return Fund(terms.get("weights", {}), size and tuple(size), reported, year, terms.get("parent_index"))


def _stored(event: YearFigures, name: str) -> list[Any] | None:
    if (value := getattr(event, name)) is None:
        return None
    if name in event.emission_fields:
        return [value * tonnes_in(event.unit or ""), ""]
    return [value * SCALES[event.scale], event.currency] if name in event.money_fields else [value, ""]


def _fund_changes(event: FundFigures) -> dict[str, Any]:
    given, terms = event.model_fields_set, dict[str, Any]()
    changes: dict[str, Any] = {"terms": terms}
    if given & {"weights_pct", "values"}:
        amounts = event.weights_pct or event.values or {}
        total = sum(amounts.values())
        whole = total if event.values else max(total, 100)
        terms["weights"] = {name: amount / whole for name, amount in sorted(amounts.items()) if amount} or None
        terms["size"] = [total, event.currency] if event.values else None
    if "parent_index" in given:
        terms["parent_index"] = event.parent_index
    if reported := event.reported:
        tonnes = tonnes_in(reported.unit)
        figures = {name: value and value * tonnes for name, value in reported if name in ("waci", "footprint")}
        figures |= {"currency": reported.currency, "coverage_pct": reported.coverage_pct}
        changes["reported"] = {str(reported.year): figures}
    elif "reported" in given:
        changes["reported"] = None
    return changes
