"""Matches a table's columns to the fields of a kind of record."""

import re
from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from typing import NamedTuple

from kronevagt.connectors.files.cells import key
from kronevagt.connectors.files.mapping import NameMapping
from kronevagt.connectors.imports.tables import vocabulary
from kronevagt.connectors.imports.tables.schemas import FieldSpec, RecordSchema
from kronevagt.connectors.imports.tables.values import tenor

_CURRENCIES = frozenset(
    {"dkk", "eur", "usd", "gbp", "sek", "nok", "chf", "jpy", "cad", "aud", "nzd", "cny", "pln", "czk", "xdr", "isk"}
)
_UNITS = {"pct": "pct", "percent": "pct", "bp": "bp", "bps": "bp", "fraction": "fraction"}
_PART = re.compile(r"(?:(\d{1,3})_)?(\D+?)(?:_(\d{1,3}))?")
# Required fields that a table may omit, since they are assumed or derived from other fields.
_SUPPLIED = {"trade": ("id",), "instrument": ("calendar", "issue_date"), "operational_risk": ("id",)}


class InputColumn(NamedTuple):
    place: int
    title: str
    name: str
    stem: str  # The name without a trailing scale, unit or currency: `nominal` for `nominal_eur_m`.
    power: int = 0
    unit: str | None = None
    unread: str = ""  # The column's text in a row of units, if that text was not understood.


class ColumnMatch(NamedTuple):
    column: InputColumn
    spec: FieldSpec
    is_named: bool = False  # The title is the field's own name, such as `rate_pct`, and so states the unit.


ColumnMatches = dict[str, ColumnMatch]  # By field name.


def column(place: int, title: str, mapping: NameMapping, units: str = "") -> InputColumn:
    """Returns the column that a title describes. `units` is the text below the title in a row of units.

    A column that the mapping leaves out gets an empty name.
    """
    name, power, unit = key(title), 0, None
    ours = next((ours for theirs, ours in mapping.columns.items() if key(theirs) == name), None) if name else None
    steps = key(f"{title} {units}").split("_")
    while len(steps) > 1 and (last := steps[-1]) in (*vocabulary.SCALES, *_UNITS, *_CURRENCIES, "in"):
        if tenor("_".join(steps[-2:])):
            break
        power, unit = (
            vocabulary.SCALES.get(last, power),
            _UNITS.get(last, last.upper() if last in _CURRENCIES else unit),
        )
        steps.pop()
    if ours is None:
        unread = units if len(steps) > name.count("_") + 1 else ""
        return InputColumn(place, title, name, "_".join(steps), power, unit, unread)
    own = column(place, ours, NameMapping())
    return own._replace(title=title, power=own.power or power, unit=own.unit or unit)


@cache
def _names(schema: RecordSchema) -> list[tuple[str, FieldSpec]]:
    """Returns the titles that a schema's fields may have: first all their own names, then synonyms, likeliest first."""
    ranked = [
        (rank, name, spec)
        for spec in schema.terms.values()
        for rank, name in enumerate([spec.name, *vocabulary.synonyms(schema.type, spec.name)])
    ]
    return [(name, spec) for _, name, spec in sorted(ranked, key=lambda found: found[0])]


def _nested_matches(spec: FieldSpec, column: InputColumn, is_curve: bool) -> Iterator[ColumnMatch]:
    """Yields the match of a column that gives one entry of a nested field, as `ratings_fitch` does of `ratings`."""
    rest = column.name.removeprefix(spec.name + "_") if column.name.startswith(spec.name + "_") else None
    if spec.sort == "parts" and rest and (found := _PART.fullmatch(rest)):
        for inner in spec.inner:
            if found[2] in (inner.name, *vocabulary.synonyms("", inner.name)):
                path = (*spec.path, int(found[1] or found[3] or 1) - 1, *inner.path)
                yield ColumnMatch(column, inner._replace(path=path, is_required=False), found[2] == inner.name)
    elif spec.sort == "table":
        if spec.is_rate:
            stem = column.stem.removeprefix(spec.name + "_").removeprefix(spec.name.removesuffix("pct"))
            entry = tenor(stem) if stem != column.stem or (is_curve and spec.name == "zero_pct") else None
        elif spec.name == "ratings":
            agency = re.sub("^ratings?_|_ratings?$", "", column.name)
            entry = vocabulary.AGENCIES.get(agency, rest)
        else:
            entry = rest and (rest.upper() if spec.inner[0].sort == "code" else rest.replace("_", "-"))
        if entry:
            yield ColumnMatch(column, spec.inner[1]._replace(path=(*spec.path, entry)), rest is not None)


def match_columns(schema: RecordSchema, columns: Sequence[InputColumn]) -> ColumnMatches:
    matches: ColumnMatches = {}
    free = {column.place: column for column in columns if column.name}
    by_name = {column.name: column for column in reversed(free.values())}
    by_stem = {column.stem: column for column in reversed(free.values())}
    for name, spec in _names(schema):
        found = by_name.get(name) or (by_stem.get(name) if spec.sort == "number" else None)
        if found and found.place in free and spec.name not in matches:
            matches[spec.name] = ColumnMatch(free.pop(found.place), spec, found.name == spec.name)
    if "time" in matches and (day := by_name.get("date") or by_name.get("dato")) and day.place in free:
        matches["day"] = ColumnMatch(
            free.pop(day.place), FieldSpec(("day",), "day")
        )  # For a time of day in a column of its own.
    for spec in schema.terms.values():
        for column in list(free.values()) if spec.sort in ("table", "parts") else ():
            for inner in _nested_matches(spec, column, schema.type == "curve"):
                if matches.setdefault(inner.spec.name, inner) is inner:
                    free.pop(column.place, None)
    return matches


def lacking(schema: RecordSchema, matches: Iterable[ColumnMatch], given: Iterable[str] = ()) -> list[str]:
    """Returns the required fields that neither the matched columns nor `given` supply."""
    had = {*given, *_SUPPLIED.get(schema.type, ())}
    for found in matches:
        had.update((found.spec.name, str(found.spec.path[0])))
    missing = [name for name, spec in schema.terms.items() if spec.is_required and name not in had]
    either = {"curve": ("zero_pct", "par_pct"), "price": ("clean", "per_share")}.get(schema.type)
    return [*missing, either[0]] if either and not had & {*either} and either[0] not in missing else missing
