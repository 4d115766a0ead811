"""Finds a table's header row, and the kind of record that its columns fit best."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from kronevagt.connectors.files import FileError, ReadOptions
from kronevagt.connectors.files.cells import key
from kronevagt.connectors.files.documents import TITLE_ROWS, CellTable, InputDocument, is_units
from kronevagt.connectors.imports.tables import vocabulary
from kronevagt.connectors.imports.tables.columns import ColumnMatches, InputColumn, column, lacking, match_columns
from kronevagt.connectors.imports.tables.schemas import RecordSchema, schemas
from kronevagt.models.errors import printable

HOLDINGS = "holdings"
# The names that `--kind` and `kronevagt template` use for these event types.
PLURALS = {"trade": "trades", "instrument": "instruments", "party": "parties", "price": "prices", "curve": "curves"}

_NAMED_HOLDINGS = re.compile(r"holding|position|opening|beholdning", re.IGNORECASE)
_SCALE_OF_SCORE = re.compile(r"_1_[3-5]$")
_SCORES = ("probability", "impact", "residual_probability", "residual_impact")
_TRADE_ONLY_FIELDS = ("id", "trade_date", "settlement", "version")


class RecognisedTable(NamedTuple):
    table: CellTable
    columns: list[InputColumn]
    matches: dict[RecordSchema, ColumnMatches]  # For every schema that a row may have.
    type_column: InputColumn | None
    is_holdings: bool


def given_fields(options: ReadOptions) -> dict[str, object]:
    return {key(name): value for name, value in options.mapping.defaults.items()}


def _columns(titles: Sequence[str], options: ReadOptions, units: Sequence[str] = ()) -> list[InputColumn]:
    columns = [
        column(place, title, options.mapping, "".join(units[place : place + 1])) for place, title in enumerate(titles)
    ]
    return _with_scores(columns)


def _with_scores(columns: list[InputColumn]) -> list[InputColumn]:
    """Returns the columns with the score titles of a risk register normalised.

    A title may include its scale, as in `Impact (1-5)`. Probability and impact may each appear twice, and the second of
    each is then the score after measures.
    """
    bare = [_SCALE_OF_SCORE.sub("", found.name) for found in columns]
    pairs = [
        [place for place, name in enumerate(bare) if name in own.split()]
        for own in (vocabulary.PROBABILITY, vocabulary.IMPACT)
    ]
    if all(len(places) == 2 and bare[places[0]] == bare[places[1]] for places in pairs):
        for _, later in pairs:
            bare[later] += "_after"
    scores = {word for name in _SCORES for word in (name, *vocabulary.synonyms("operational_risk", name))}
    return [
        found._replace(name=name, stem=name) if name in scores else found
        for found, name in zip(columns, bare, strict=True)
    ]


def _known_words() -> set[str]:
    names = {name for schema in schemas() for name in schema.terms}
    return names | {
        word for schema in schemas() for name in schema.terms for word in vocabulary.synonyms(schema.type, name)
    }


def find_table(document: InputDocument) -> CellTable | None:
    """Returns the table under the row that has the most known titles."""
    known, best, most = _known_words() | {"type"}, None, 0
    for row in document.rows[:TITLE_ROWS]:
        found = _columns(row.cells, document.options)
        count = len({c.name for c in found if c.name in known or c.stem in known})
        if count > most and sum(map(bool, row.cells)) > 1:
            best, most = row, count
    wanted = best and [key(title) for title in best.cells]
    return document.header(
        lambda names: wanted is not None and names == wanted[: len(names)] and not any(wanted[len(names) :])
    )


def _with_units(document: InputDocument, table: CellTable) -> tuple[CellTable, list[InputColumn]]:
    """Returns the table without its row of units, if it has one, and its columns with those units."""
    if len(table.rows) > 1 and is_units(table.rows[0]):
        return table._replace(rows=table.rows[1:]), _columns(table.titles, document.options, table.rows[0].cells)
    return table, _columns(table.titles, document.options)


def _type_column(table: CellTable, columns: list[InputColumn]) -> InputColumn | None:
    """Returns the column of event types, if there is one.

    A column titled `type` may instead hold kinds of trade. `fx` is both a type and a kind, so it proves nothing.
    """
    found = next((column for column in columns if column.name == "type"), None)
    types = {schema.type for schema in schemas()} - {schema.kind for schema in schemas()}
    return found if found and any(row.cells[found.place].lower() in types for row in table.rows) else None


def _lacks(schema: RecordSchema, matches: ColumnMatches, options: ReadOptions) -> list[str]:
    given = [*given_fields(options), *["currency"] * bool(options.currency and schema.type == "curve")]
    if schema.type == "trade" and "side" not in matches and not any(name in matches for name in _TRADE_ONLY_FIELDS):
        given += ["side", "portfolio", "price"]
    return lacking(schema, matches.values(), given)


def recognise(document: InputDocument) -> RecognisedTable | None:
    """Returns the table with its columns matched to fields, or None if they fit no kind of record."""
    options = document.options
    if (table := find_table(document)) is None:
        return None
    table, columns = _with_units(document, table)
    matches = {schema: match_columns(schema, columns) for schema in schemas()}
    if type_column := _type_column(table, columns):
        return RecognisedTable(table, columns, matches, type_column, False)

    def fit(schema: RecordSchema) -> tuple[float, ...]:
        used, lacks = matches[schema], _lacks(schema, matches[schema], options)
        has_kind = schema.kind is not None and any(column.name in vocabulary.KIND_COLUMNS for column in columns)
        own = sum(found.spec.is_required or len(found.spec.path) > 1 for found in used.values())
        is_asked = PLURALS.get(schema.type, schema.type) == options.kind or (schema.type, options.kind) == (
            "trade",
            HOLDINGS,
        )
        # A size makes a row a trade, however much the row also says about the instrument.
        is_sized = schema.type == "trade" and any(found.spec.is_amount for found in used.values()) and len(lacks) < 3
        is_likely = (own > len(lacks) and len(used) > 1) or (not lacks and own > 0 and len(used) > 1)
        is_likely |= not lacks and sum(found.is_named for found in used.values()) > max(1, len(columns) / 2)
        return (
            is_likely,
            is_asked,
            is_sized and "instrument" in used,
            len(used) + has_kind - 1.5 * len(lacks),
            -len(lacks),
        )

    best = max(schemas(), key=fit)
    if not fit(best)[0]:
        return None
    matches = {schema: found for schema, found in matches.items() if schema.type == best.type}
    return RecognisedTable(
        table, columns, matches, None, best.type == "trade" and _is_holdings(document, table, matches, best)
    )


def _is_holdings(
    document: InputDocument, table: CellTable, matches: dict[RecordSchema, ColumnMatches], best: RecordSchema
) -> bool:
    """Returns whether the rows are opening holdings, which are not paid for, rather than trades, which are.

    Raises FileError if the table could be either.
    """
    matched = {name for found in matches.values() for name in found}
    if "side" in matched:
        return False
    if opening := matches[best].get("opening"):
        said = {vocabulary.FLAGS.get(row.cells[opening.column.place].lower()) for row in table.rows}
        return True in said and False not in said and (None not in said or "id" not in matched)
    name = f"{document.sheet or ''} {document.part.member or document.part.path.name}"
    if _NAMED_HOLDINGS.search(name) or document.options.kind == HOLDINGS:
        return True
    trade_only = [
        name
        for name in _TRADE_ONLY_FIELDS
        if name in matches[best] and matches[best][name].column.name not in ("date", "dato")
    ]
    if trade_only or document.options.kind == "trades":
        return False
    if "instrument" not in matched:
        raise FileError(
            printable(f"{document.name} may be trades, which are paid for, or opening holdings, which are not; ")
            + "say which with --kind trades or --kind holdings"
        )
    return True
