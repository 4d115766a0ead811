"""The books of files, of a data directory or of a running monitor."""

import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from datetime import date, datetime
from pathlib import Path
from typing import Any, Self

import orjson
import pandas as pd

from kronevagt.frames._dates import as_date, as_time
from kronevagt.history.store.sql import Selection
from kronevagt.remote.sending import HttpSender
from kronevagt.reports.formats.layout import Table
from kronevagt.reports.framework import making
from kronevagt.reports.framework.catalogue import REPORTS
from kronevagt.reports.framework.definition import ReportError
from kronevagt.tools.origins import AskedReport, BookSource, DataDirectory, Files, Remote

Moment = str | date | datetime | None
Place = str | os.PathLike[str]


class HistoryBehind(UserWarning):
    """The stored history lacks the journal's latest entries."""


def _text(value: object) -> str:
    return value.isoformat() if isinstance(value, date) else str(value)


def _texts(value: object) -> list[str]:
    return list(map(_text, value)) if isinstance(value, list | tuple | set) else [_text(value)]


def _frame(table: Table, notes: Sequence[str]) -> pd.DataFrame:
    frame = pd.DataFrame(list(table.rows), columns=[column.key for column in table.columns])
    for place, column in enumerate(table.columns):
        values = frame.iloc[:, place]
        if column.is_figure and all(not isinstance(each, str) for each in values):
            frame.isetitem(place, values.astype("float64").array)
        elif column.kind in ("date", "time") and all(pd.isna(each) or each[:1].isdigit() for each in values):
            frame.isetitem(place, pd.to_datetime(values, format="ISO8601", utc=column.kind == "time").array)
    frame.attrs["notes"] = list(notes)
    return frame


class Books:
    """Get one from `open_files`, `open_data` or `open_monitor`. No method changes a book."""

    def __init__(self, origin: BookSource) -> None:
        self._origin = origin

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._origin.close()

    def report_data(
        self,
        name: str,
        *,
        book: str | Iterable[str] = (),
        as_of: Moment = None,
        restated: bool = False,
        **options: object,
    ) -> dict[str, Any]:
        """Returns a report as `kronevagt report NAME --json` prints it. Write the option `from` as `from_`."""
        if name not in REPORTS:
            raise ReportError(f"No report {name!r}; have {', '.join(REPORTS)}")
        given = {key.removesuffix("_"): _texts(value) for key, value in options.items() if value is not None}
        books = [book] if isinstance(book, str) else list(book)
        return self._origin.report(AskedReport(name, given, books, _text(as_of) if as_of else None, restated))

    def report(
        self,
        name: str,
        *,
        book: str | Iterable[str] = (),
        as_of: Moment = None,
        restated: bool = False,
        **options: object,
    ) -> dict[str, pd.DataFrame]:
        """Returns a report's tables by id. Each has the report's notes in `attrs["notes"]`."""
        document = making.document(self.report_data(name, book=book, as_of=as_of, restated=restated, **options))
        return {table.id: _frame(table, document.notes) for table in document.tables}

    def _table(
        self, name: str, table: str, book: str | None, as_of: Moment, restated: bool, **options: object
    ) -> pd.DataFrame:
        data = self.report_data(name, book=[book] if book else [], as_of=as_of, restated=restated, **options)
        document = making.document(data, table)
        frame = _frame(document.tables[0], document.notes)
        frame.attrs |= {key: data[key] for key in ("would_be", "reasons", "max_amount") if key in data}
        return frame

    def positions(self, book: str | None = None, *, as_of: Moment = None, restated: bool = False) -> pd.DataFrame:
        """Returns the holdings statement."""
        return self._table("holdings", "holdings", book, as_of, restated)

    def limits(self, book: str | None = None, *, as_of: Moment = None, restated: bool = False) -> pd.DataFrame:
        """Returns every limit row."""
        return self._table("limits", "rows", book, as_of, restated)

    def trades(self, book: str | None = None, *, as_of: Moment = None, restated: bool = False) -> pd.DataFrame:
        """Returns the trade list."""
        return self._table("trades", "trades", book, as_of, restated)

    def what_if(
        self, trade: Mapping[str, Any] | Sequence[Mapping[str, Any]], book: str | None = None, *, as_of: Moment = None
    ) -> pd.DataFrame:
        """Returns the limit rows that a trade or a basket would move. `attrs["would_be"]` is a check's answer."""
        text = orjson.dumps(trade, default=str, option=orjson.OPT_SERIALIZE_NUMPY).decode()
        return self._table("what-if", "rows", book, as_of, False, trade=text)

    def history(
        self,
        table: str,
        *,
        book: str | None = None,
        first: date | str | None = None,
        last: date | str | None = None,
        as_of: datetime | str | None = None,
        **equal: object,
    ) -> pd.DataFrame:
        """Returns rows of a stored table. Each further keyword gives a column's value, or a list of values."""
        values = {
            key: [t.lower() if isinstance(each, bool) else t for t in _texts(each)] for key, each in equal.items()
        }
        days = (None if day is None else as_date(name, day) for name, day in (("first", first), ("last", last)))
        selection = Selection(table, [book] if book else None, next(days), next(days), values)
        return _stored(*self._origin.select(selection, as_time("as_of", as_of)))

    def query(self, sql: str, *, as_of: datetime | str | None = None) -> pd.DataFrame:
        """Returns the result of one SELECT on the stored tables."""
        return _stored(*self._origin.query(sql, as_time("as_of", as_of)))


def _stored(rows: Any, behind: int) -> pd.DataFrame:
    if behind:
        warnings.warn(f"The history lacks the journal's last {behind:,} records", HistoryBehind, stacklevel=3)
    frame: pd.DataFrame = rows.to_pandas(date_as_object=False)
    return frame


def open_files(*paths: Place) -> Books:
    """Opens logs, limits files and tables, or one exported journal."""
    return Books(Files(list(map(Path, paths))))


def open_data(directory: Place, *, history: str | None = None) -> Books:
    """Opens an embedded monitor's data directory, whether or not the monitor runs."""
    return Books(DataDirectory(Path(directory), history))


def open_monitor(url: str, *, token: str | None = None, ca_file: Place | None = None, timeout: float = 150) -> Books:
    """Opens a running monitor. With tokens, only the token's books are seen."""
    return Books(Remote(HttpSender(url, token, Path(ca_file) if ca_file else None, timeout)))
