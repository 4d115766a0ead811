"""`kronevagt template` and `kronevagt reconcile`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from kronevagt.cli import options
from kronevagt.cli.reading import reads_files, watch
from kronevagt.cli.report import check_workbook, made, show
from kronevagt.models.failures import UserError

if TYPE_CHECKING:
    from kronevagt.connectors.files import ReadOptions


def template(
    name: Annotated[
        str | None, typer.Argument(help="The template, such as holdings or limits. With no name, list them all.")
    ] = None,
    output: Annotated[Path | None, typer.Option(metavar="FILE", help="A new .csv, .xlsx or .toml file.")] = None,
) -> None:
    """Write a file to fill in, with made-up rows."""
    from kronevagt.models.errors import nearest
    from kronevagt.reports.formats import writers
    from kronevagt.tools import templates

    if name is None:
        typer.echo("\n".join(templates.names()))
        return
    if (name := name.lower().replace("_", "-")) not in templates.names():
        raise UserError(f"No template {name!r}; the nearest is {nearest(name, templates.names(), 0)}")
    suffixes = (".toml",) if name in templates.TEXTS else (".csv", ".xlsx")
    if output and output.suffix.lower() not in suffixes:
        raise UserError(f"--output should end in {' or '.join(suffixes)} for this template; got {output}")
    if name in templates.TEXTS:
        content = templates.TEXTS[name].encode()
    elif output and output.suffix.lower() == ".xlsx":
        content = writers.as_xlsx(templates.document(name))
    else:
        content = writers.as_csv(templates.document(name), is_bare=True)
    if output is None:
        sys.stdout.buffer.write(content)
        return
    try:
        with output.open("xb") as file:  # Never overwrite a template that has been filled in.
            file.write(content)
    except OSError as error:
        raise UserError(f"Cannot write {output}: {error.strerror or error}") from None
    typer.echo(f"Wrote {output}", err=True)


@reads_files()
def reconcile(
    statement: Annotated[Path, typer.Argument(metavar="HOLDINGS", help="The custodian's or back office's table.")],
    files: Annotated[
        list[Path] | None,
        typer.Argument(metavar="[FILE]...", help="The book's own files. With none, the monitor is asked."),
    ] = None,
    book: Annotated[
        str | None, typer.Option(metavar="NAME", help="The book to compare.  [default: main, else the first]")
    ] = None,
    portfolio: Annotated[
        list[str] | None, typer.Option(metavar="PATH", help="Compare only this portfolio. May be repeated.")
    ] = None,
    as_of: Annotated[
        str | None, typer.Option(metavar="TIME", help="The time to compare at.  [default: the table's date, else now]")
    ] = None,
    restated: options.Restated = False,
    settled: Annotated[
        bool, typer.Option("--settled", help="Count trades from settlement, as a custodian does.")
    ] = False,
    tolerance: Annotated[float, typer.Option(min=0, help="The largest difference that is no break.")] = 0.005,
    as_json: options.AsJson = False,
    as_csv: options.AsCsv = False,
    xlsx: options.Workbook = None,
    url: options.Url = None,
    ca_file: options.CaFile = None,
    timeout: options.Timeout = 150,
    *,
    reading: "ReadOptions",
) -> None:
    """Compare the book with a table of holdings, and list the breaks. Exit 1 if there are any."""
    from kronevagt.tools import reconciliation

    options.at_most_one(json=as_json, csv=as_csv, xlsx=xlsx)
    if xlsx:
        check_workbook(xlsx, [statement, *(files or ())])
    with options.seekable([statement]) as (path,):
        stated = reconciliation.read_statement(path, reading, watch)
    as_of = as_of or (stated.day.isoformat() if stated.day else None)
    books, monitor = [book] if book else [], (url, ca_file, timeout)
    custody = made("custody", {}, files or [], books, as_of, reading, monitor, is_restated=restated)
    if not custody["books"]:
        raise UserError(f"There is no book{f' on {as_of}' if as_of else ''} to compare with")
    result = reconciliation.compare(stated, custody, portfolio or [], settled, tolerance)
    if as_json:
        options.print_json(result)
    else:
        show(reconciliation.document(result), "breaks", as_csv, xlsx)
    if result["breaks"]:
        raise typer.Exit(1)
