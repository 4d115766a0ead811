"""`kronevagt send`."""

import sys
import time
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import Annotated, TypeVar

import typer

from kronevagt.cli import options

T = TypeVar("T")


def _counted(lines: Iterator[T]) -> Iterator[T]:
    """Shows a person at a terminal that a long file is moving."""
    shown_at = time.monotonic()
    for count, line in enumerate(lines):
        if time.monotonic() - shown_at > 2 and sys.stderr.isatty():
            shown_at = time.monotonic()
            typer.echo(f"{count:,} lines so far...", err=True)
        yield line


def send(
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE...", help="JSON Lines, limits in .toml, or - for input.")
    ],
    url: options.Url = None,
    broker: options.Broker = None,
    topic_prefix: options.Prefix = options.DEFAULT_PREFIX,
    strict: Annotated[bool, typer.Option("--strict", help="Exit 1 if an event was refused.")] = False,
    encoding: options.Encoding = None,
    ca_file: options.CaFile = None,
    timeout: options.Timeout = 60,
) -> None:
    """Publish files in order, and return once they are journalled. Refused events are listed, and stop nothing."""
    from kronevagt import sending
    from kronevagt.files import check_readable

    options.at_most_one(url=url, broker=broker)
    refused = 0

    def on_refusal(refusal: sending.Remark) -> None:
        nonlocal refused
        refused += 1
        typer.echo(f"{refusal.source}: {refusal.reason}", err=True)

    with options.seekable(files) as paths:
        check_readable(paths, encoding)
        lines = _counted(sending.lines_of(paths, encoding))
        if broker:
            import asyncio

            where, rest = f"{broker}, topics {topic_prefix}*", " The book lists any that are parked."

            sent = asyncio.run(
                sending.send_by_topics(options.cluster(broker, topic_prefix), lines, on_refusal, timeout)
            )
        else:
            with closing(options.http_sender(url, ca_file, timeout)) as sender:
                sent = sender.send(lines, on_refusal)
            for parked in sender.first_parked:
                typer.echo(f"{parked.source} was parked: {parked.reason}")
            where = sender.address
            rest = f" Parked on arrival: {sender.statuses['parked']:,}. Ignored: {sender.statuses['ignored']:,}."
    typer.echo(f"Lines journalled at {where}: {sent:,}. Events refused: {refused:,}.{rest}")
    if strict and refused:
        raise typer.Exit(1)
