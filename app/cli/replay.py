"""`kronevagt replay` and `kronevagt schema`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from kronevagt.cli import options
from kronevagt.cli.reading import reads_files, say_what_was_read
from kronevagt.cli.reading import source as source_of
from kronevagt.models.failures import UserError
from kronevagt.models.rules import rules_numbered

if TYPE_CHECKING:
    from kronevagt.connectors.files import ReadOptions


@reads_files()
def replay(
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE...", help="Logs, limits files and tables, or an exported journal.")
    ],
    as_of: Annotated[
        str | None, typer.Option(metavar="TIME", help="Show the books as they were known at this time.")
    ] = None,
    limits: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Use these limits instead, and show what they change.")
    ] = None,
    rules: options.ReplayRules = None,
    as_json: options.AsJson = False,
    *,
    reading: "ReadOptions",
) -> None:
    """Replay files offline, as the monitor would, and print the books. Exit 0 even if some lines were refused."""
    from kronevagt.history import replay as offline
    from kronevagt.reports.formats.terminal import console, replay_tables

    with options.seekable(files) as paths, options.progress("Replaying", paths) as on_progress:
        source = source_of(paths, reading, on_progress)
        source.rules = None if rules is None else rules_numbered(rules)
        moment = source.moment(as_of) if as_of else None
        result = offline.result(offline.replay(source, moment, limits))
        if limits:
            result["differences"] = offline.differences(offline.result(offline.replay(source, moment)), result)
        if moment and not result["books"]:
            source.warnings.append(f"No book was known at {moment.isoformat(timespec='seconds')}")
    say_what_was_read(source)
    for warning in source.warnings:
        typer.echo(f"kronevagt: {warning}", err=True)
    if as_json:
        options.print_json(result)
    else:
        console().print(*replay_tables(result), sep="\n")


def schema(
    topic: Annotated[str, typer.Argument(help="The topic without its prefix, such as trades or decisions.")],
) -> None:
    """Print the JSON Schema of a topic's records."""
    from kronevagt.api.schemas import TOPICS, published_schema

    if topic not in TOPICS:
        raise UserError(f"No schema for {topic}; have {', '.join(TOPICS)}")
    options.print_json(published_schema(topic))
