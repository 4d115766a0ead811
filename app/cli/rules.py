"""`kronevagt rules`: the versions of the rules that answers are given under."""

from itertools import pairwise
from typing import Annotated

import typer

from kronevagt.cli import options
from kronevagt.cli.controls import By, Note, RemoteMonitor, submit
from kronevagt.models.rules import NEWEST_RULES, RULES, rules_numbered

app = typer.Typer(
    help="List the versions of the rules, and move a monitor to newer rules. "
    "`kronevagt report rules-change` shows beforehand what a move would change.",
    no_args_is_help=True,
)


@app.command("list")
def list_rules() -> None:
    """Say what each version of the rules changes."""
    typer.echo("Rules 1: those of a journal that records no rules.")
    for earlier, rules in pairwise(RULES.values()):
        typer.echo(f"Rules {rules.number}{', the newest' * (rules == NEWEST_RULES)}:")
        for sentence in rules.changes_since(earlier):
            typer.echo(f"  - {sentence}")


@app.command()
def move(
    to: Annotated[int, typer.Option(metavar="N", help="The number of the rules.")] = NEWEST_RULES.number,
    note: Note = None,
    by: By = None,
    url: options.Url = None,
    ca_file: options.CaFile = None,
    timeout: options.Timeout = 60,
    as_json: options.AsJson = False,
) -> None:
    """Move all the monitor's books to newer rules. There is no way back, and earlier answers stay as they were."""
    event = {"type": "rules", "rules": rules_numbered(to).number, "note": note, "by": by}
    submit(event, RemoteMonitor(url, ca_file, timeout), as_json)
