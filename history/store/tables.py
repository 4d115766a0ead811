"""Reads and writes one partition's tables, as Parquet files that never change."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from datetime import date
from functools import cache
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from kronevagt.history.store.manifest import REBUILD, File, Manifest, unique_name
from kronevagt.history.store.schema import TABLES
from kronevagt.streams.storage import ObjectStore, StoreUnavailable

Row = dict[str, Any]

_TYPES = {
    "text": pa.string(),
    "integer": pa.int64(),
    "number": pa.float64(),
    "switch": pa.bool_(),
    "date": pa.date32(),
    "time": pa.timestamp("us", "UTC"),
    "bytes": pa.large_binary(),
}
_MERGED_AT_ONCE = 6
_MOST_MERGED_BYTES = 24 * 1024 * 1024
_ROWS_AS_OBJECTS = 20_000
_LAST = 2**62


@cache
def arrow_schema(table: str) -> Any:
    return pa.schema([(column.name, _TYPES[column.type]) for column in TABLES[table].columns])


class _Unwritten(NamedTuple):
    rows: Any  # An Arrow table.
    span: File


def _span(rows: Any) -> File:
    days, sequences = pc.min_max(rows["date"]).as_py(), pc.min_max(rows["sequence"]).as_py()
    return File("", 0, 0, days["min"].toordinal(), days["max"].toordinal(), sequences["min"], sequences["max"])


class Tables:
    """The files of a manifest, and the rows added since. Rows in files are seen up to the entry `through`."""

    def __init__(self, store: ObjectStore, manifest: Manifest, through: int = _LAST) -> None:
        self.store, self.manifest, self._through = store, manifest, through
        self._added: defaultdict[str, list[Row]] = defaultdict(list)
        self._unwritten: defaultdict[str, list[_Unwritten]] = defaultdict(list)

    def add(self, table: str, row: Row) -> None:
        added = self._added[table]
        added.append(row)
        if len(added) >= _ROWS_AS_OBJECTS:
            self._pack(table)

    def _pack(self, table: str) -> None:
        if added := self._added.pop(table, None):
            rows = pa.Table.from_pylist(added, arrow_schema(table))
            self._unwritten[table].append(_Unwritten(rows, _span(rows)))

    @property
    def unwritten_bytes(self) -> int:
        return sum(each.rows.nbytes for pieces in self._unwritten.values() for each in pieces)

    def rows(
        self,
        table: str,
        first: date | None = None,
        last: date | None = None,
        *,
        after: int = -1,
        through: int = _LAST,
        columns: Collection[str] | None = None,
        **among: Collection[object],
    ) -> list[Row]:
        """Returns the rows for some dates and entries, in the order of the journal. `among` lists columns' values."""
        if not all(among.values()):
            return []
        self._pack(table)
        first, last, schema = first or date.min, last or date.max, arrow_schema(table)
        days, stored_through = (first.toordinal(), last.toordinal()), min(through, self._through)
        wanted = [name for name in schema.names if columns is None or name in columns or name == "sequence"]
        sets = {name: pa.array(list(values), schema.field(name).type) for name, values in among.items()}

        def overlaps(span: File, through: int) -> bool:
            is_on_days = span.first_day <= days[1] and span.last_day >= days[0]
            return is_on_days and span.last_sequence > after and span.first_sequence <= through

        def matches(rows: Any, through: int) -> Any:
            found = pc.and_(pc.greater(rows["sequence"], after), pc.less_equal(rows["sequence"], through))
            found = pc.and_(found, pc.and_(pc.greater_equal(rows["date"], first), pc.less_equal(rows["date"], last)))
            for name, values in sets.items():
                found = pc.and_(found, pc.is_in(rows[name], values))
            return found

        pieces = []
        for file in self.manifest.files.get(table, ()):
            if overlaps(file, stored_through):
                with self._opened(file) as parquet:
                    for group, span in enumerate(_groups(parquet)):
                        if overlaps(span, stored_through):
                            keys = parquet.read_row_group(group, ["date", "sequence", *sets], use_threads=False)
                            if pc.any(found := matches(keys, stored_through)).as_py():
                                pieces.append(parquet.read_row_group(group, wanted, use_threads=False).filter(found))
        for rows, span in self._unwritten.get(table, ()):
            if overlaps(span, through):
                pieces.append(rows.select(wanted).filter(matches(rows, through)))
        return pa.concat_tables(pieces).sort_by("sequence").to_pylist() if pieces else []

    @contextmanager
    def _opened(self, file: File) -> Iterator[Any]:
        files, path = self.store.arrow_path(file.name)
        try:
            with files.open_input_file(path) as source:
                yield pq.ParquetFile(source, page_checksum_verification=True)
        except (OSError, pa.ArrowInvalid) as error:
            raise StoreUnavailable(f"Cannot read {self.store.location}/{file.name}: {error}; {REBUILD}") from None

    def write(self) -> list[str]:
        """Writes the added rows, and lists their files in the manifest. Returns the files that merging has replaced."""
        replaced = []
        for table in TABLES:
            self._pack(table)
            if unwritten := self._unwritten.pop(table, None):
                files = self.manifest.files.setdefault(table, [])
                files.append(self._written(table, pa.concat_tables(each.rows for each in unwritten), 0))
                while small := _to_merge(files):
                    rows = pa.concat_tables(map(self._whole, small))
                    files[-len(small) :] = [self._written(table, rows, max(each.level for each in small) + 1)]
                    replaced += [each.name for each in small]
        return replaced

    def write_apart(self, table: str, rows: list[Row]) -> File:
        return self._written(table, pa.Table.from_pylist(rows, arrow_schema(table)), 0)

    def _whole(self, file: File) -> Any:
        with self._opened(file) as parquet:
            return parquet.read(use_threads=False)

    def _written(self, table: str, rows: Any, level: int) -> File:
        span, sink = _span(rows), pa.BufferOutputStream()
        pq.write_table(
            rows,
            sink,
            row_group_size=TABLES[table].rows_a_group,
            compression="zstd",
            write_statistics=["date", "sequence", "known"],
            write_page_checksum=True,
        )
        content, name = sink.getvalue(), unique_name(self.manifest.partition, table, span.last_sequence, "parquet")
        self.store.put(name, content.to_pybytes())
        return span._replace(name=name, size=content.size, level=level)


def _groups(parquet: Any) -> Iterator[File]:
    """Yields each row group's range of dates and entries. Every table has those columns first and third."""
    metadata = parquet.metadata
    for group in map(metadata.row_group, range(metadata.num_row_groups)):
        days, sequences = group.column(0).statistics, group.column(2).statistics
        yield File("", 0, 0, days.min.toordinal(), days.max.toordinal(), sequences.min, sequences.max)


def _to_merge(files: list[File]) -> list[File]:
    """Returns the last files if enough are of one level, so that the number of files grows only as a logarithm."""
    last = files[-_MERGED_AT_ONCE:]
    is_due = len(last) == _MERGED_AT_ONCE and all(each.level <= last[-1].level for each in last)
    return last if is_due and sum(each.size for each in last) <= _MOST_MERGED_BYTES else []
