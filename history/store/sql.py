"""The public tables in DuckDB, which can read them and nothing else."""

import re
from collections.abc import Callable, Collection, Mapping
from datetime import date, datetime
from typing import Any, NamedTuple

import duckdb
import pyarrow as pa
import pyarrow.dataset as ds

from kronevagt.history.store.manifest import Manifest
from kronevagt.history.store.schema import PUBLIC, PUBLIC_NAMES, VIEWS, schema_of
from kronevagt.history.store.tables import arrow_schema
from kronevagt.models.errors import shown, some_of
from kronevagt.models.failures import UserError
from kronevagt.streams.storage import ObjectStore

# A day's totals, limit rows, jobs and positions are revised together, and its returns apart from them.
_LATEST = {
    "figures": """
        SELECT * FROM figure_revisions
        QUALIFY sequence = max(sequence) OVER (PARTITION BY book, date, kind = 'return')""",
    "positions": """
        SELECT p.* FROM position_revisions p
        JOIN (SELECT book, date, max(sequence) AS sequence FROM figure_revisions WHERE kind = 'total' GROUP BY ALL) r
        USING (book, date, sequence)""",
}
_VALUES = {"integer": ("0|-?[1-9][0-9]*", "a whole number"), "switch": ("true|false", "true or false")}
_CONFIG = {
    "autoinstall_known_extensions": False,
    "autoload_known_extensions": False,
    "python_enable_replacements": False,
}


class QueryError(UserError):
    pass


class Selection(NamedTuple):
    """Rows of one table. `equal` gives the values that each of some columns may have."""

    table: str
    books: Collection[str] | None = None
    first: date | None = None
    last: date | None = None
    equal: Mapping[str, Collection[str]] = {}


def named_in(sql: str) -> list[str]:
    """Returns the public tables whose names occur in a query."""
    words = set(re.findall(r"\w+", sql.lower()))
    return [name for name in PUBLIC_NAMES if name in words]


def _connected(tables: Mapping[str, Any], set_up: Callable[[Any], None] = lambda _: None) -> Any:
    connection = duckdb.connect(config=dict(_CONFIG))
    for name, rows in tables.items():
        connection.register(name, rows)
    set_up(connection)
    connection.execute("SET temp_directory = ''; SET enable_external_access = false; SET TimeZone = 'UTC'")
    connection.execute("SET lock_configuration = true")
    return connection


def _dataset(store: ObjectStore, manifests: list[Manifest], table: str) -> Any:
    if table == "market_data":  # Every partition has all of it.
        manifests = manifests[:1]
    files = (file for each in manifests for kept in (each.files, each.open_files) for file in kept.get(table, ()))
    paths = [store.arrow_path(file.name) for file in files]
    if not paths:
        return arrow_schema(table).empty_table()
    checked = ds.ParquetFragmentScanOptions(page_checksum_verification=True)
    parquet = ds.ParquetFileFormat(default_fragment_scan_options=checked)
    return ds.dataset([path for _, path in paths], arrow_schema(table), parquet, paths[0][0])


class Database:
    def __init__(self, connection: Any) -> None:
        self._connection = connection

    @classmethod
    def stored(cls, store: ObjectStore, manifests: list[Manifest], as_of: datetime | None = None) -> "Database":
        """With `as_of`, the tables have only the rows that were known then."""

        def set_up(connection: Any) -> None:
            known = f"WHERE known <= TIMESTAMPTZ '{as_of.isoformat()}'" if as_of else ""
            for name in PUBLIC:
                connection.execute(f"CREATE TEMP VIEW {name} AS SELECT * FROM stored_{name} {known}")
            for name in VIEWS:
                connection.execute(f"CREATE TEMP VIEW {name} AS {_LATEST[name]}")

        return cls(_connected({f"stored_{name}": _dataset(store, manifests, name) for name in PUBLIC}, set_up))

    @classmethod
    def fetched(cls, tables: Mapping[str, Any]) -> "Database":
        return cls(_connected(tables))

    def close(self) -> None:
        self._connection.close()

    def query(self, sql: str, parameters: Collection[object] = ()) -> Any:
        """Returns the result of one SELECT as an Arrow table."""
        try:
            statements = self._connection.extract_statements(sql)
            if len(statements) != 1 or statements[0].type != duckdb.StatementType.SELECT:
                raise QueryError("Give one SELECT statement; the history is read-only")
            return self._connection.sql(sql, params=list(parameters)).to_arrow_table()
        except duckdb.CatalogException as error:
            raise QueryError(f"{str(error).splitlines()[0]} The tables are {', '.join(PUBLIC_NAMES)}") from None
        except (duckdb.Error, pa.ArrowException, OSError) as error:
            raise QueryError(str(error)) from None

    def select(self, selection: Selection, most: int | None = None) -> Any:
        """Returns the rows in order of date and journal. No text of the selection becomes part of the SQL."""
        if selection.table not in PUBLIC_NAMES:
            raise QueryError(f"No table {shown(selection.table)}; have {', '.join(PUBLIC_NAMES)}")
        types = {column.name: column.type for column in schema_of(selection.table).columns}
        filtered = [name for name, kind in types.items() if kind in ("text", "integer", "switch")]
        if unknown := selection.equal.keys() - filtered:
            raise QueryError(f"{selection.table} has no filter {shown(min(unknown))}; have {some_of(filtered, 30)}")
        conditions: list[tuple[str, object]] = [("date >= ?", selection.first), ("date <= ?", selection.last)]
        if "book" in types and selection.books is not None:
            conditions.append(("list_contains(?::TEXT[], book)", list(selection.books)))
        for name in filtered:
            if name in selection.equal:
                pattern, wanted = _VALUES.get(types[name], (".*", ""))
                if odd := [value for value in selection.equal[name] if not re.fullmatch(pattern, value, re.DOTALL)]:
                    raise QueryError(f"{name}: should be {wanted}; got {shown(odd[0])}")
                conditions.append((f'list_contains(?::TEXT[], "{name}"::TEXT)', list(selection.equal[name])))
        given = [(text, value) for text, value in conditions if value is not None]
        where = " AND ".join(["true", *(text for text, _ in given)])
        order = [
            name
            for name in ("date", "book", "sequence", "portfolio", "kind", "name", "key", "instrument")
            if name in types
        ]
        sql = f"SELECT * FROM {selection.table} WHERE {where} ORDER BY {', '.join(order)}"
        rows = self.query(sql + (f" LIMIT {most + 1}" if most else ""), [value for _, value in given])
        if most and rows.num_rows > most:
            raise QueryError(f"That is more than {most:,} rows; ask for a shorter period with `from` and `to`")
        return rows
