"""`kronevagt limits`."""

from contextlib import closing
from datetime import datetime
from pathlib import Path
from typing import Annotated, Any

import typer

from kronevagt.cli import controls, options
from kronevagt.models.failures import UserError

app = typer.Typer(help="Validate a limits file, or send it.", no_args_is_help=True)

LimitsFile = Annotated[Path, typer.Argument(metavar="LIMITS.toml", help="The limits file.")]


@app.command()
def validate(
    file: LimitsFile,
    logs: Annotated[
        list[Path] | None, typer.Argument(metavar="[FILE...]", help="The files of a book to try the limits on.")
    ] = None,
    url: Annotated[str | None, typer.Option(help="Try the limits on this monitor's book. Nothing is changed.")] = None,
    strict: Annotated[bool, typer.Option("--strict", help="Exit 1 on a warning too.")] = False,
    encoding: options.Encoding = None,
    ca_file: options.CaFile = None,
    timeout: options.Timeout = 150,
    as_json: options.AsJson = False,
) -> None:
    """Explain each mistake, and warn of limits that match nothing. Exit 0 if the file is valid, and 1 if not."""
    from kronevagt.connectors.files.limits import InvalidLimits, limits_event
    from kronevagt.reports.formats.terminal import console, limits_table

    if logs and url:
        raise UserError("Give files or --url, not both")
    found: dict[str, Any] = {"valid": True, "errors": [], "limit_count": 0, "warnings": [], "in_breach": None}
    try:
        with options.seekable([file]) as (path,):
            event = limits_event(path, encoding).body
    except InvalidLimits as error:
        found |= {"valid": False, "errors": error.faults}
    else:
        review = _on_monitor(event, url, ca_file, timeout) if url else _on_files(event, logs or [], encoding)
        found |= {name: review[name] for name in ("limit_count", "warnings", "in_breach")}
    if as_json:
        options.print_json(found)
    else:
        lines = found["errors"] or [f"{file} is valid. Limits: {found['limit_count']:,}."]
        lines += [": ".join(filter(None, ("Warning", *warning.values()))) for warning in found["warnings"]]
        if found["valid"] and found["in_breach"] is None:
            lines.append("To see whether each matches something, give the book's files after it, or --url.")
        console().print(*lines, sep="\n", soft_wrap=True)
        if found["in_breach"]:
            console().print("\nThese rows would be in breach.", limits_table(found["in_breach"]), sep="\n")
    raise typer.Exit(0 if found["valid"] and not (strict and found["warnings"]) else 1)


def _on_files(event: bytes, logs: list[Path], encoding: str | None) -> dict[str, Any]:
    from kronevagt.alerts.limits.review import findings_in_terms
    from kronevagt.history.replay import Source
    from kronevagt.reports.compliance.limit_review import ReviewOptions, read_proposal
    from kronevagt.reports.framework import making

    proposal = read_proposal(event.decode())
    if not logs:
        findings = findings_in_terms(proposal.limits, datetime.now().astimezone().toordinal())
        return {
            "limit_count": len(proposal.limits),
            "warnings": [finding._asdict() for finding in findings],
            "in_breach": None,
        }
    request = making.ReportRequest("limit-review", ReviewOptions(proposed=event.decode()), [proposal.book])
    with options.seekable(logs) as paths, options.progress("Replaying", paths) as on_progress:
        return making.from_source(request, Source(paths, encoding, on_progress))


def _on_monitor(event: bytes, url: str, ca_file: Path | None, timeout: float) -> dict[str, Any]:
    from kronevagt.remote.sending import answer_of

    with closing(options.http_sender(url, ca_file, timeout)) as sender:
        return answer_of(sender.post("/v1/limits/review", event))


@app.command()
def send(
    file: LimitsFile,
    by: controls.By = None,
    url: options.Url = None,
    encoding: options.Encoding = None,
    ca_file: options.CaFile = None,
    timeout: options.Timeout = 10,
    as_json: options.AsJson = False,
) -> None:
    """Put a limits file in force, or propose it where a second person must approve."""
    import json

    from kronevagt.connectors.files.limits import limits_event

    with options.seekable([file]) as (path,):
        event = json.loads(limits_event(path, encoding).body)
    controls.submit(event | {"by": by}, controls.RemoteMonitor(url, ca_file, timeout), as_json)
