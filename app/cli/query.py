"""`kronevagt query`."""

from contextlib import ExitStack, closing
from datetime import UTC
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from kronevagt.cli import options
from kronevagt.cli.reading import reads_files, say_what_was_read, source
from kronevagt.cli.report import check_workbook, show
from kronevagt.models.failures import UserError

if TYPE_CHECKING:
    from kronevagt.connectors.files import ReadOptions


@reads_files()
def query(
    sql: Annotated[str, typer.Argument(metavar="SQL", help="One SELECT statement, in DuckDB's SQL.")],
    files: Annotated[
        list[Path] | None,
        typer.Argument(metavar="[FILE]...", help="Query the history of these files, or of an export."),
    ] = None,
    data: options.Data = None,
    history: options.History = None,
    as_of: Annotated[
        str | None, typer.Option(metavar="TIME", help="Only rows that were known then. With no offset it is in UTC.")
    ] = None,
    as_csv: options.AsCsv = False,
    xlsx: options.Workbook = None,
    parquet: Annotated[Path | None, typer.Option(metavar="FILE", help="Write a new Parquet file.")] = None,
    url: options.Url = None,
    ca_file: options.CaFile = None,
    timeout: options.Timeout = 150,
    *,
    reading: "ReadOptions",
) -> None:
    """Query the stored history: of files, of --data or --history, or else of the running monitor.

    \b
    kronevagt query "SELECT date, value FROM figures WHERE name = 'market_value' ORDER BY date"
    """
    from kronevagt.connectors.imports import local_times
    from kronevagt.reports.formats import arrow
    from kronevagt.reports.formats.layout import Document
    from kronevagt.tools import origins

    options.at_most_one(csv=as_csv, xlsx=xlsx, parquet=parquet)
    options.at_most_one(url=url, data=data)
    if files and (url or data):
        raise UserError(f"Give files or {'--url' if url else '--data'}, not both")
    if xlsx:
        check_workbook(xlsx, files or [])
    if parquet and parquet.exists():
        raise UserError(f"--parquet takes a new file to write, and {parquet} exists")
    moment, notes = local_times.as_of(as_of, lambda: UTC) if as_of else None, []
    with ExitStack() as opened:
        origin: origins.BookSource
        if files:
            paths = opened.enter_context(options.seekable(files))
            read = source(paths, reading, opened.enter_context(options.progress("Replaying", paths)))
            origin = origins.Files(paths, read)
        elif data:
            origin = origins.DataDirectory(data, history)
        elif history and not url:
            notes.append((origin := origins.History(history)).ends())
        else:
            origin = origins.Remote(options.http_sender(url, ca_file, timeout))
        rows, behind = opened.enter_context(closing(origin)).query(sql, moment)
    if files:
        say_what_was_read(read)
        notes += read.warnings
    if behind:
        notes.append(f"The stored history is behind: it lacks the journal's last {behind:,} records.")
    if parquet:
        options.write_file(parquet, arrow.as_parquet(rows))
        for line in (*notes, f"Wrote {parquet}"):
            typer.echo(line, err=True)
    else:
        show(Document("Query", "", [arrow.as_table("rows", "Rows", rows)], notes), "rows", as_csv, xlsx)
