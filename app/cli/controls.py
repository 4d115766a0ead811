"""`kronevagt breach`, `override`, `request` and `trading`: actions taken on a book in a person's name."""

import json
from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from typing import Annotated, Any, NamedTuple
from urllib.parse import quote

import typer

from kronevagt.cli import options

breach = typer.Typer(help="List breaches, and handle them.", no_args_is_help=True)
request = typer.Typer(help="List what waits for a second person, and approve or deny it.", no_args_is_help=True)

By = Annotated[str | None, typer.Option(metavar="NAME", help="Who does this, where no access token says so.")]
Book = Annotated[str, typer.Option(metavar="NAME", help="The name of the book.")]
Note = Annotated[str | None, typer.Option(metavar="TEXT", help="A comment, which is kept in the journal.")]

_HANDLING = {
    "acknowledge": "Say that the breach has been seen.",
    "explain": "Say, in --note, why it happened and how it will be ended.",
    "approve": "Approve a breach that someone else has explained.",
    "escalate": "Escalate the breach to the people in the book's escalate_to.",
    "close": "Sign off a breach that is approved, and whose row is back within its bounds.",
}
_MODES = {"open": "is open for trading", "reduce_only": "may only reduce its risk", "halted": "is halted"}
_DECIDING = {"approve": "Approve someone else's request.", "deny": "Deny a request, or withdraw your own."}


class RemoteMonitor(NamedTuple):
    url: str | None
    ca_file: Path | None
    timeout: float

    def ask(self, method: str, path: str, **given: Any) -> dict[str, Any]:
        from kronevagt.remote.sending import answer_of

        with closing(options.http_sender(*self)) as sender:
            return answer_of(sender.request(method, path, **given))

    def book(self, name: str) -> dict[str, Any]:
        return self.ask("GET", f"/v1/books/{quote(name, safe='')}")


def submit(event: dict[str, Any], monitor: RemoteMonitor, as_json: bool) -> None:
    body = json.dumps({name: value for name, value in event.items() if value is not None})
    (receipt,) = monitor.ask("POST", "/v1/events", content=body, params={"source": "cli"})["results"]
    if as_json:
        options.print_json(receipt)
        return
    from kronevagt.reports.formats.terminal import console

    console().print(*_said(event, receipt), sep="\n", soft_wrap=True)


def _said(event: dict[str, Any], receipt: dict[str, Any]) -> list[str]:
    from kronevagt.models.errors import printable
    from kronevagt.reports.formats.terminal import moment

    if handled := receipt.get("breach"):
        return [f"{handled['id']} is {handled['change'].replace('_', ' ')}."]
    if event["type"] == "trading" and receipt["status"] == "applied":
        return [f"The book {event['book']} {_MODES[event['mode']]}."]
    if event["type"] == "rules" and receipt["status"] == "applied":
        return [f"The monitor is on rules {event['rules']}, and its books have been revalued."]
    if event["type"] == "outlier" and receipt["status"] == "applied":
        return [f"The outlier of {event['id']} is {event['action']}ed."]
    asked = receipt.get("request")
    if asked is None:
        return [receipt.get("reason", "Done") + "."]
    if event["type"] != "approval":
        outcome = f"waits for a second person: kronevagt request approve {asked['id']}"
    elif event["action"] == "deny":
        outcome = "is denied."
    elif asked["kind"] == "override":
        outcome = f"is approved. Check the trade again with --override {asked['id']} before {moment(asked['expires'])}."
    else:
        outcome = "is approved, and in force."
    return [f"{asked['id']} {outcome}", *(f"  {printable(change)}" for change in asked["changes"])]


@breach.command("list")
def list_breaches(
    book: Book = "main",
    everything: Annotated[bool, typer.Option("--all", help="Also list breaches that are signed off.")] = False,
    url: options.Url = None,
    ca_file: options.CaFile = None,
    timeout: options.Timeout = 10,
    as_json: options.AsJson = False,
) -> None:
    """The open breaches, and those of the last 1,000 closed that are not signed off."""
    from kronevagt.reports.formats.terminal import breaches_table, console

    found = [
        b
        for b in RemoteMonitor(url, ca_file, timeout).book(book)["breaches"]
        if everything or b["handling"] != "closed"
    ]
    if as_json:
        options.print_json({"breaches": found})
    else:
        console().print(breaches_table(found))


def _handling(action: str) -> Callable[..., None]:
    def command(
        breach_id: Annotated[str, typer.Argument(metavar="BREACH", help="The breach's id, such as main/3.")],
        note: Note = None,
        by: By = None,
        url: options.Url = None,
        ca_file: options.CaFile = None,
        timeout: options.Timeout = 10,
        as_json: options.AsJson = False,
    ) -> None:
        book, _, number = breach_id.rpartition("/")
        named = {"book": book or "main", "breach": f"{book or 'main'}/{number}"}
        submit(
            {"type": "handling", **named, "action": action, "note": note, "by": by},
            RemoteMonitor(url, ca_file, timeout),
            as_json,
        )

    return command


def override(
    check: Annotated[str, typer.Argument(metavar="CHECK", help="The id of the check that was refused.")],
    note: Annotated[str, typer.Option(metavar="TEXT", help="Why the trade should be let through.")],
    book: Book = "main",
    by: By = None,
    url: options.Url = None,
    ca_file: options.CaFile = None,
    timeout: options.Timeout = 10,
    as_json: options.AsJson = False,
) -> None:
    """Ask that a refusal be overridden. A second person must approve."""
    submit(
        {"type": "override", "book": book, "check": check, "note": note, "by": by},
        RemoteMonitor(url, ca_file, timeout),
        as_json,
    )


@request.command("list")
def list_requests(
    book: Book = "main",
    url: options.Url = None,
    ca_file: options.CaFile = None,
    timeout: options.Timeout = 10,
    as_json: options.AsJson = False,
) -> None:
    """Overrides and changes that wait for approval, and approved overrides that have not been used."""
    from kronevagt.reports.formats.terminal import console, requests_table

    found = RemoteMonitor(url, ca_file, timeout).book(book)["requests"]
    if as_json:
        options.print_json({"requests": found})
    else:
        console().print(requests_table(found))


def _deciding(action: str) -> Callable[..., None]:
    def command(
        request_id: Annotated[str, typer.Argument(metavar="REQUEST", help="The request's id, such as R1.")],
        book: Book = "main",
        note: Note = None,
        by: By = None,
        url: options.Url = None,
        ca_file: options.CaFile = None,
        timeout: options.Timeout = 10,
        as_json: options.AsJson = False,
    ) -> None:
        event = {"type": "approval", "book": book, "request": request_id, "action": action, "note": note, "by": by}
        submit(event, RemoteMonitor(url, ca_file, timeout), as_json)

    return command


def trading(
    mode: Annotated[str, typer.Argument(metavar="open|reduce_only|halted", help="The new trading mode.")],
    book: Book = "main",
    note: Note = None,
    by: By = None,
    url: options.Url = None,
    ca_file: options.CaFile = None,
    timeout: options.Timeout = 10,
    as_json: options.AsJson = False,
) -> None:
    """Halt a book's trading, let it only reduce its risk, or open it again."""
    monitor = RemoteMonitor(url, ca_file, timeout)
    monitor.book(book)  # Fails on a misspelt name, which would otherwise create and halt a new book.
    submit({"type": "trading", "book": book, "mode": mode.replace("-", "_"), "note": note, "by": by}, monitor, as_json)


for _action, _help in _HANDLING.items():
    breach.command(_action, help=_help)(_handling(_action))
for _action, _help in _DECIDING.items():
    request.command(_action, help=_help)(_deciding(_action))
