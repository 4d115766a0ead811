"""`kronevagt outlier`: the quotes that the monitor holds as implausible, and a person's decision on each."""

from collections.abc import Callable
from typing import Annotated, Any

import typer

from kronevagt.cli import options
from kronevagt.cli.controls import Book, By, Note, RemoteMonitor, submit

app = typer.Typer(help="List the quotes that are held as outliers, and accept or discard them.", no_args_is_help=True)

_DECIDING = {"accept": "Take the quote as true.", "discard": "Drop the quote, and keep the one before it."}


def _outliers(monitor: RemoteMonitor, book: str) -> list[dict[str, Any]]:
    return [each for each in monitor.book(book)["parked"] if each["waits_for"] == "confirmation"]


@app.command("list")
def list_outliers(
    book: Book = "main",
    url: options.Url = None,
    ca_file: options.CaFile = None,
    timeout: options.Timeout = 10,
    as_json: options.AsJson = False,
) -> None:
    """The outliers that wait for a later quote or for a person. All books share them."""
    from kronevagt.reports.formats.terminal import console, table

    found = _outliers(RemoteMonitor(url, ca_file, timeout), book)
    if as_json:
        options.print_json({"outliers": found})
    else:
        rows = ((each["type"], each["id"], each["source"], each["reason"]) for each in found)
        console().print(table("Outliers", "Quote|Id|Source|Reason", rows))


def _deciding(action: str) -> Callable[..., None]:
    def command(
        quote: Annotated[str, typer.Argument(metavar="price|fx|curve|fixing|volatility", help="The kind of quote.")],
        name: Annotated[str, typer.Argument(metavar="ID", help="Its id, as `outlier list` shows it.")],
        source: Annotated[
            str | None,
            typer.Option(metavar="TEXT", help="Its source there, so that a newer one is not decided unseen."),
        ] = None,
        note: Note = None,
        by: By = None,
        url: options.Url = None,
        ca_file: options.CaFile = None,
        timeout: options.Timeout = 10,
        as_json: options.AsJson = False,
    ) -> None:
        event = {"type": "outlier", "quote": quote, "id": name, "action": action, "source": source}
        submit(event | {"note": note, "by": by}, RemoteMonitor(url, ca_file, timeout), as_json)

    return command


for _action, _help in _DECIDING.items():
    app.command(_action, help=_help)(_deciding(_action))
