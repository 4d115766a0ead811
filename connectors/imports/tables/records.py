"""Turns the rows of a recognised table into events: trades, holdings, instruments, parties, quotes and so on."""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from kronevagt.connectors.files import FileError
from kronevagt.connectors.files.cells import CellRow, key
from kronevagt.connectors.files.documents import InputDocument, Problem, is_total
from kronevagt.connectors.files.numbers import GAPS
from kronevagt.connectors.imports.tables import conventions, vocabulary
from kronevagt.connectors.imports.tables.columns import ColumnMatches, InputColumn, lacking, match_columns
from kronevagt.connectors.imports.tables.conventions import Fields
from kronevagt.connectors.imports.tables.recognition import RecognisedTable, given_fields
from kronevagt.connectors.imports.tables.rows import RowReader, faults
from kronevagt.connectors.imports.tables.scales import check_scale
from kronevagt.connectors.imports.tables.schemas import RecordSchema, event_schemas, schema_of
from kronevagt.connectors.imports.tables.values import choice, not_one_of
from kronevagt.models.errors import InvalidEvent, nearest, printable, shown, some_of

_LENDING = ("buy", "b", "lend", "loan", "place", "placement", "placed", "deposit", "long")
_COMMONEST = (None, "bond", "deposit", "fx", "cash", "bill")  # These win if several kinds fit a row.
_ISSUER_COLUMNS = {"issuer_kind": "kind", "issuer_type": "kind", "party_kind": "kind", "issuer_parent": "parent"}
_ISSUE_SIZE_WORDS = {"outstanding", "issue", "issued", "minimum", "min", "unit", "cirkulerende"}


class Draft(NamedTuple):
    """A row's event, not yet validated."""

    line: int
    fields: Fields
    problems: list[Problem]
    matches: ColumnMatches | None = None
    is_implied: bool = False  # Implied by a holding, so the same record in any other file overrides it.


class TableReader:
    def __init__(self, document: InputDocument, found: RecognisedTable) -> None:
        self._document, self._found, self._matches = document, found, dict(found.matches)
        self._given = given_fields(document.options)
        self._kinds = self._named(vocabulary.KIND_COLUMNS) if any(schema.kind for schema in self._matches) else None
        self._status = self._named(vocabulary.STATUS_COLUMNS)
        self._side = self._named(("side", *vocabulary.synonyms("trade", "side")))
        self._terms = self._bond_terms() if found.is_holdings else {}
        remarks = {row.number: row for row in found.table.rows if self._is_remark(row)}
        self._rows = [row for row in found.table.rows if row.number not in remarks]
        if remarks:
            listed = [f"line {number} ({shown(next(filter(None, row.cells)))})" for number, row in remarks.items()]
            document.notes.append(f"Left out, as totals or remarks: {some_of(listed)}")
        every = (each for matches in (*self._matches.values(), *self._terms.values()) for each in matches.values())
        self._reader = RowReader(document, self._rows, every)
        self._schemas: dict[tuple[object, ...], RecordSchema] = {}
        self._used: dict[RecordSchema, ColumnMatches] = {}
        self._cancelled: dict[tuple[object, ...], Draft] = {}
        self._ids: Counter[tuple[object, str]] = Counter()

    def _named(self, names: tuple[str, ...]) -> InputColumn | None:
        columns = [column for column in self._found.columns if column != self._found.type_column]
        return next((column for name in names for column in columns if column.name == name), None)

    def _is_remark(self, row: CellRow) -> bool:
        """Returns whether the row is a total or a footnote. A lone word is not, as it may be a damaged record."""
        filled = list(filter(None, row.cells))
        is_text = len(filled) == 1 and len(row.cells) > 2 and (filled[0].count(" ") > 1 or filled[0][0] in "#*")
        # A cell with many separators is no remark, but a whole line that a spreadsheet has quoted.
        is_text = is_text and max(map(filled[0].count, ",;|")) < max(len(row.cells) - 2, 3)
        # A full row that starts with TOTAL may be a share of that name.
        may_sum = self._found.is_holdings or len(filled) < len(row.cells)
        return is_text or (may_sum and is_total(row))

    def _bond_terms(self) -> dict[RecordSchema, ColumnMatches]:
        """Returns the columns of a holdings table that describe each instrument and its issuer."""
        columns = [column for column in self._found.columns if column.name not in ("id", "time", "meta")]
        terms = {schema: match_columns(schema, columns) for schema in event_schemas() if schema.type == "instrument"}
        had = {name for matches in terms.values() for name in matches} | self._given.keys()
        if lacks := sorted({"issuer", "maturity", "currency"} - had):
            if "coupon_pct" in had:
                self._document.notes.append(
                    f"With no {lacks[0]}, it defines no instrument; add the column, or --default"
                )
            return {}
        party = schema_of("party")
        assert party
        renamed = [
            column._replace(name=_ISSUER_COLUMNS.get(column.name, column.name))
            for column in columns
            if column != self._kinds
        ]
        of_party = {
            name: found for name, found in match_columns(party, renamed).items() if name not in ("id", "name", "time")
        }
        taken = {found.column.place for found in of_party.values() if found.spec.path[0] == "ratings"}
        terms = {
            schema: {
                name: found
                for name, found in matches.items()
                if found.column.place not in taken and name not in ("id", "time")
            }
            for schema, matches in terms.items()
        }
        if "country" in of_party or "country" in self._given:
            return terms | {party: of_party}
        return terms

    def drafts(self) -> Iterator[Draft]:
        check_scale(self._document, self._found, self._rows)
        width = len(self._found.columns)
        for row in self._rows:
            if len(row.cells) > width:
                reason = f"has {len(row.cells)} cells, and the header {width}; is a separator within a cell?"
                yield Draft(row.number, {}, [Problem(row.number, None, reason)])
            elif isinstance(schema := self._schema(row), Problem):
                yield Draft(row.number, self._subject(row), [schema])
            else:
                yield from self._drafts(schema, row)
        self._check_columns()

    def _subject(self, row: CellRow) -> Fields:
        """Returns what can be read of a row of unknown kind, so that its refusal can name the missing trade."""
        schema = next(iter(self._matches))
        return {} if self._found.type_column else self._reader.fields(schema, self._matches[schema], row)[0]

    def _cell(self, column: InputColumn | None, row: CellRow, name: str) -> str:
        return self._reader.values.mapped(name, row.cells[column.place]) if column else ""

    def _kind(self, row: CellRow) -> str:
        return self._cell(self._kinds, row, "kind") or str(self._given.get("kind", ""))

    def _schema(self, row: CellRow) -> RecordSchema | Problem:
        event_type = self._cell(self._found.type_column, row, "type").lower()
        kind = self._kind(row)
        known = (event_type, kind, *(cell.lower() not in GAPS for cell in row.cells))
        if schema := self._schemas.get(known):
            return schema
        schemas = list(self._matches)
        column = self._found.type_column
        if column and not (schemas := [schema for schema in schemas if schema.type == event_type]):
            types = list(dict.fromkeys(schema.type for schema in self._matches))
            return Problem(row.number, column.title, str(not_one_of(event_type, types)))
        if kind and (kinds := tuple(dict.fromkeys(schema.kind for schema in schemas if schema.kind))):
            chosen = choice(kind, kinds)
            if chosen is None and schemas[0].type == "trade" and (held := self._instrument_schema(kind)):
                chosen = "future" if "underlying" in held.terms else "bond"
            if chosen is None:
                cause = f"{not_one_of(kind, kinds)}; a mapping file's [values.kind] can say which it is"
                return Problem(row.number, self._kinds and self._kinds.title, cause)
            schemas = [schema for schema in schemas if schema.kind == chosen]
        fits = {schema: self._fit(schema, self._matches[schema], row) for schema in schemas}
        best, *equal = (schema for schema, fit in fits.items() if fit == max(fits.values()))
        if equal and best.kind not in _COMMONEST:
            kinds_left = " or ".join(str(schema.kind) for schema in (best, *equal))
            return Problem(
                row.number, "kind", f"is missing, and may be {kinds_left}; add the column, or give --default kind=KIND"
            )
        return self._schemas.setdefault(known, best)

    def _instrument_schema(self, kind: str) -> RecordSchema | None:
        kinds = {schema.kind: schema for schema in event_schemas() if schema.type == "instrument"}
        return kinds.get(choice(kind, tuple(kinds)))

    def _fit(self, schema: RecordSchema, matches: ColumnMatches, row: CellRow) -> tuple[int, ...]:
        """Returns how well a schema fits a row; higher is better.

        Using more cells counts before being complete, so that a deposit which lacks its rate is not taken for cash.
        """
        filled = [found for found in matches.values() if row.cells[found.column.place].lower() not in GAPS]
        given = [*self._given, *("side", "price", "portfolio") * self._found.is_holdings]
        is_whole = not lacking(schema, filled, given)
        is_held = is_whole and any(found.spec.name == "instrument" for found in filled)
        return is_held and schema.kind in ("bond", "shares", "future"), len(filled), is_whole

    def _drafts(self, schema: RecordSchema, row: CellRow) -> Iterator[Draft]:
        matches = self._used[schema] = self._matches[schema]
        fields, problems = self._reader.fields(schema, matches, row)
        is_holding = schema.type == "trade" and fields.get("opening", self._found.is_holdings)
        price = fields.get("price")
        if (
            is_holding
            and any(fields.get(name) == 0 for name, spec in schema.terms.items() if spec.is_amount)
            and not problems
        ):
            self._reader.note("Holdings of zero are left out")
            return
        try:
            if is_holding:
                conventions.as_holding(schema, fields, self._reader.note)
            conventions.finish(schema, fields, self._reader.note)
            if schema.type == "trade" and "id" not in fields and (is_holding or not problems):
                fields["id"] = self._made_id(fields, "id" in matches and not is_holding)
        except InvalidEvent as error:
            problems += faults(str(error), row.number, matches)
        if schema.type == "trade":
            fields, problems = self._by_status(schema, fields, problems, row)
        if self._found.is_holdings and "instrument" in fields:
            yield from self._implied(schema, fields, row)
            if price is not None and not problems:
                quote = {
                    "type": "price",
                    "instrument": fields["instrument"],
                    "per_share" if schema.kind == "shares" else "clean": price,
                }
                yield Draft(
                    row.number,
                    quote | {name: fields[name] for name in ("time",) if name in fields},
                    [],
                    {"clean": matches["price"]} if "price" in matches else {},
                )
        yield Draft(row.number, fields, problems, matches)

    def _made_id(self, fields: Fields, is_expected: bool) -> str:
        if is_expected:
            raise InvalidEvent("id: is missing")
        if not fields.get("opening"):
            self._reader.note("No column gives ids, so each is made from its row: a row that is changed is a new trade")
        made = conventions.made_id(fields)
        self._ids[fields.get("book"), made] += 1
        return made if (count := self._ids[fields.get("book"), made]) == 1 else f"{made}#{count}"

    def _by_status(
        self, schema: RecordSchema, fields: Fields, problems: list[Problem], row: CellRow
    ) -> tuple[Fields, list[Problem]]:
        """Applies the status column: a cancelled trade becomes a `cancel` event, and a trade not done is refused."""
        status, side = key(self._cell(self._status, row, "status")), self._cell(self._side, row, "side")
        identity = fields.get("book"), fields.get("id"), fields.get("version", 1)
        if self._status and status in vocabulary.CANCELLED and "id" in fields:
            self._cancelled[identity] = Draft(row.number, fields, [])
            kept: Fields = {name: fields[name] for name in ("time", "book", "id") if name in fields}
            version = fields.get("version", 1)
            return {"type": "cancel", **kept, "version": version + 1}, []
        if (cancelled := self._cancelled.get(identity)) and any(
            fields.get(name, was) != was for name, was in cancelled.fields.items() if name not in ("time", "meta")
        ):
            reason = (
                f"has the id that line {cancelled.line} cancels, but other terms; "
                "give it a new id, or a version 2 higher"
            )
            problems.append(Problem(row.number, None, reason))
        if self._status and (status in vocabulary.CANCELLED or vocabulary.NOT_DONE.search(status)):
            reason = f"{shown(status)} does not say that the trade was done; a mapping file's [values.status] can"
            problems.append(Problem(row.number, self._status.title, reason))
        elif status and status not in vocabulary.DONE:
            self._reader.note(f"Trades with the status {shown(status)} are taken to be done")
        if self._side and "side" not in schema.terms and side.lower() not in GAPS:
            # An FX deal's fields give its direction. For a deposit or cash, a side could contradict the amount.
            is_plain = key(side) in _LENDING or "buy_currency" in fields or schema.kind not in ("deposit", "cash")
            if not is_plain and fields.get("amount", 0) > 0:
                reason = (
                    f"{shown(side)} does not go with a {schema.kind} trade, whose kind and sign say which way it goes"
                )
                problems.append(Problem(row.number, self._side.title, reason))
        return fields, problems

    def _implied(self, held: RecordSchema, holding: Fields, row: CellRow) -> Iterator[Draft]:
        """Yields the issuer and the instrument that a holding's row describes."""
        if not self._terms:
            return
        schema = self._instrument_schema(self._kind(row) or held.kind or "") or schema_of("instrument", "bond")
        assert schema
        matches = self._used[schema] = self._terms[schema]
        fields, problems = self._reader.fields(schema, matches, row)
        fields["id"] = holding["instrument"]
        conventions.finish(schema, fields, self._reader.note)
        if (party := schema_of("party")) in self._terms and party and "issuer" in fields:
            self._used[party] = self._terms[party]
            issuer, faulty = self._reader.fields(party, self._terms[party], row)
            if "kind" not in issuer and "kind" not in self._terms[party]:
                reason = "is missing; add the column, or give --default issuer_kind=sovereign, or a file of parties"
                faulty.append(Problem(row.number, "issuer_kind", reason))
            yield Draft(row.number, {**issuer, "id": fields["issuer"]}, faulty, self._terms[party], True)
        yield Draft(row.number, fields, problems, matches, True)

    def _check_columns(self) -> None:
        """Notes the unused columns. Raises FileError if one conflicts with a used column or seems a misspelt field."""
        used = {found.column.place: found.column for matches in self._used.values() for found in matches.values()}
        used |= {c.place: c for c in (self._kinds, self._status, self._side, self._found.type_column) if c}
        free = {name for schema, matches in self._used.items() for name in schema.terms if name not in matches}
        every = {name for schema in event_schemas() for name in schema.terms}
        unused = [
            c for c in self._found.columns if c.place not in used and any(row.cells[c.place] for row in self._rows)
        ]
        line, names = self._found.table.line, {column.name: column for column in used.values()}
        is_terms = all(schema.type == "instrument" for schema in self._matches)
        for column in unused if self._used else ():
            remedy = f'--column "{column.title}=" leaves it out'
            if (twin := names.get(column.name)) and any(
                row.cells[twin.place] != row.cells[column.place] for row in self._rows
            ):
                raise FileError(
                    printable(f"{self._document.name}:{line}: two columns give {column.name}, and they differ")
                )
            if is_terms and (steps := {*column.name.split("_")}) & vocabulary.SIZES and not steps & _ISSUE_SIZE_WORDS:
                # Holdings that were read only as bond terms would give an empty report.
                reason = f'may be what is held; --column "{column.title}=nominal" reads it so, and {remedy}'
                raise FileError(printable(f"{self._document.name}:{line}: the column {column.title} {reason}"))
            if (
                len(column.name) > 4
                and column.name != "rating"  # It names no agency, so it is not a misspelling of `ratings`.
                and column.name not in every
                and (meant := nearest(column.name, sorted(free), 0.86))
            ):
                reason = f'is unknown; --column "{column.title}={meant}" reads it as {meant}, and {remedy}'
                raise FileError(printable(f"{self._document.name}:{line}: the column {column.title} {reason}"))
        if unused and self._used:
            self._reader.note(f"Columns not used: {', '.join(c.title or f'number {c.place + 1}' for c in unused)}")
