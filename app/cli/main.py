"""The `kronevagt` command. Subcommands import what they need when they run, so that it starts quickly."""

import gc
import io
import os
import sys
from importlib.metadata import version
from typing import Annotated

import typer

from kronevagt.cli import (
    audit,
    capital,
    check,
    controls,
    demo,
    files,
    history,
    limits,
    outliers,
    prepayments,
    query,
    replay,
    report,
    rules,
    send,
    serve,
    tokens,
    unbooked,
)
from kronevagt.models.failures import UserError

app = typer.Typer(
    help="A streaming risk monitor for central-bank reserves and treasuries.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,  # Pretty tracebacks would print local variables, secrets among them.
    rich_markup_mode=None,
)
for command in (demo.demo, serve.serve, serve.broker, send.send, check.check, replay.replay, replay.schema):
    app.command()(command)
app.command()(files.template)
app.command()(files.reconcile)
app.command()(query.query)
app.command()(capital.cpic)
app.command()(capital.saccr)
app.command()(prepayments.fit_prepayments)
app.add_typer(report.app, name="report")
app.add_typer(limits.app, name="limits")
app.add_typer(controls.breach, name="breach")
app.command()(controls.override)
app.add_typer(controls.request, name="request")
app.command()(controls.trading)
app.add_typer(outliers.app, name="outlier")
app.add_typer(unbooked.app, name="unbooked")
app.add_typer(rules.app, name="rules")
app.add_typer(history.app, name="history")
app.add_typer(audit.app, name="audit")
app.add_typer(tokens.app, name="token")


def _show_version(is_asked: bool) -> None:
    if is_asked:
        typer.echo(f"kronevagt {version('kronevagt')}")
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    pass


def main() -> None:
    # Stop httpx from importing its own command line, which takes longer than importing the rest of httpx.
    sys.modules.setdefault("httpx._main", None)  # type: ignore[arg-type]
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # Escape characters that the terminal cannot show.
    try:
        app(prog_name="kronevagt")
    except UserError as error:
        typer.echo(f"kronevagt: {error}", err=True)
        sys.exit(2)
    except BrokenPipeError:  # As from `| head`.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(141)
    except Exception:
        # Exit with 2. Python's default, 1, already means a rejected check or a failed verification.
        sys.excepthook(*sys.exc_info())
        sys.exit(2)
    finally:
        gc.freeze()  # Skip the garbage collection at exit, which takes a fifth of the time of `kronevagt check`.
