"""`kronevagt unbooked`: the trades that the monitor has but could not book, which stop a book's checks."""

from typing import Annotated

import typer

from kronevagt.cli import options
from kronevagt.cli.controls import Book, By, RemoteMonitor, submit

app = typer.Typer(help="List the trades that could not be booked, and dismiss unreadable ones.", no_args_is_help=True)


@app.command("list")
def list_unbooked(
    book: Book = "main",
    url: options.Url = None,
    ca_file: options.CaFile = None,
    timeout: options.Timeout = 10,
    as_json: options.AsJson = False,
) -> None:
    """The trades that the book's figures leave out. While there is one, the book's checks are rejected."""
    from kronevagt.reports.formats.terminal import console, unbooked_table

    found = RemoteMonitor(url, ca_file, timeout).book(book)["unbooked"]
    if as_json:
        options.print_json({"unbooked": found})
    else:
        console().print(unbooked_table(found))


@app.command()
def dismiss(
    trade: Annotated[str, typer.Argument(metavar="TRADE", help="The trade's id, as `unbooked list` shows it.")],
    note: Annotated[str, typer.Option(metavar="TEXT", help="What became of the trade.")],
    book: Book = "main",
    by: By = None,
    url: options.Url = None,
    ca_file: options.CaFile = None,
    timeout: options.Timeout = 10,
    as_json: options.AsJson = False,
) -> None:
    """Say that a trade which could not be read has been dealt with, so that checks can go on."""
    event = {"type": "dismissal", "book": book, "trade": trade, "note": note, "by": by}
    submit(event, RemoteMonitor(url, ca_file, timeout), as_json)
