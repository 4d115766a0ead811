"""`kronevagt audit`."""

import re
from pathlib import Path
from typing import Annotated

import typer

from kronevagt.cli import options
from kronevagt.models.failures import UserError

app = typer.Typer(help="Export the journal, verify an export, or explain what it holds.", no_args_is_help=True)


@app.command()
def export(
    output: Annotated[Path, typer.Option(metavar="FILE", help="The file to write.")],
    data: options.Data = None,
    broker: options.Broker = None,
    topic_prefix: options.Prefix = options.DEFAULT_PREFIX,
) -> None:
    """Write the journal, the decisions and breaches recorded from it, and a seal, as JSON Lines."""
    import asyncio

    from kronevagt.audit.export import export_embedded

    options.at_most_one(data=data, broker=broker)
    if broker:
        from kronevagt.audit.export_kafka import export_kafka

        seal = asyncio.run(export_kafka(options.cluster(broker, topic_prefix), output))
    else:
        seal = export_embedded(data or options.DEFAULT_DATA, output)
    to_errors = not output.is_file()  # The export itself may be going to standard output.
    typer.echo(
        f"Wrote {output}, with {seal['recorded']:,} recorded outputs. Keep these digests elsewhere:", err=to_errors
    )
    for end in seal["partitions"]:
        if end["sequence"]:
            typer.echo(f"  partition {end['partition']}, entry {end['sequence']}: {end['digest']}", err=to_errors)
        if end["recorded_through"] < end["sequence"]:
            typer.echo(f"  Its outputs are known to be recorded only to entry {end['recorded_through']}.", err=True)


@app.command()
def reproduce(
    file: Annotated[Path, typer.Argument(help="A file from `audit export`.")],
    run: Annotated[list[str] | None, typer.Option(metavar="ID", help="A result's id. May be repeated.")] = None,
    every: Annotated[bool, typer.Option("--all", help="Reproduce every result, and not only each job's last.")] = False,
) -> None:
    """Work out the results of risk jobs again from the journal. Exit 1 if one differs."""
    from kronevagt.audit.reproduce import reproduce
    from kronevagt.history.replay import Source

    with options.seekable([file]) as paths:
        found = reproduce(Source(paths), run or [], every)
    for name, difference in found:
        typer.echo(f"NOT REPRODUCED. {name}: {difference}" if difference else f"Reproduced: {name}")
    if any(difference for _, difference in found):
        raise typer.Exit(1)


@app.command()
def verify(
    file: Annotated[Path, typer.Argument(help="A file from `audit export`.")],
    digest: Annotated[
        list[str] | None,
        typer.Option(help="A digest that was kept elsewhere, from an export or a decision. May be repeated."),
    ] = None,
) -> None:
    """Check the chain and derive every decision and breach again. Exit 1 names the first entry that is wrong."""
    from kronevagt.audit import verify as audit

    if not all(re.fullmatch(r"[0-9a-fA-F]{64}", given) for given in digest or ()):
        raise UserError("--digest should be 64 hexadecimal digits")
    try:
        with options.seekable([file]) as paths, options.progress("Verifying", paths) as on_progress:
            found = audit.verify(paths[0], digest or [], on_progress)
    except audit.Fault as fault:
        typer.echo(f"NOT VERIFIED. {fault}")
        raise typer.Exit(1) from None
    entries = sum(end["sequence"] for end in found.ends)
    typer.echo(
        f"Verified: {entries:,} entries are whole and in order, and give all {found.recorded:,} recorded outputs."
    )
    for count, remark in (
        (found.inexact, "Outputs that differ in rounding or wording"),
        (found.unpublished, "Outputs that are missing, which the seal says were not yet published"),
        (found.foreign_records, "Records on the output topics that no worker wrote, which the export leaves out"),
    ):
        if count:
            typer.echo(f"{remark}: {count:,}.")
    for end in found.ends:
        proved = max((at["sequence"] for at in found.anchors if at["partition"] == end["partition"]), default=0)
        if digest and end["sequence"]:
            typer.echo(
                f"Partition {end['partition']}: your digests vouch for {proved:,} of {end['sequence']:,} entries."
            )
    if not digest:
        typer.echo("This shows that the file agrees with itself. To rule out a rewrite, give --digest.")


@app.command()
def explain(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="An exported journal, or logs and limits.")],
    book: Annotated[str | None, typer.Option(help="The name of the book.  [default: main; for the list, all]")] = None,
    check: Annotated[str | None, typer.Option(metavar="ID", help="Explain this check's answer.")] = None,
    trade: Annotated[str | None, typer.Option(metavar="ID", help="Explain this trade's versions.")] = None,
    breach: Annotated[str | None, typer.Option(metavar="ID", help="Explain this breach, such as main/3.")] = None,
    encoding: options.Encoding = None,
    as_json: options.AsJson = False,
) -> None:
    """Show the limits, quotes, reservations and arithmetic behind a check, trade or breach.

    With none named, list the trades that no check covers, and those that were backdated or corrected.
    """
    from kronevagt.history.explain import subjects
    from kronevagt.history.replay import Source
    from kronevagt.models.fields import DEFAULT_BOOK
    from kronevagt.reports.compliance.explanation import tables
    from kronevagt.reports.formats.terminal import console

    if sum(given is not None for given in (check, trade, breach)) > 1:
        raise UserError("Give only one of --check, --trade and --breach")
    with options.seekable(files) as paths, options.progress("Replaying", paths) as on_progress:
        source = Source(paths, encoding, on_progress)
        try:
            if check is not None:
                found, show = subjects.check(source, book or DEFAULT_BOOK, check), tables.of_check
            elif trade is not None:
                found, show = subjects.trade(source, book or DEFAULT_BOOK, trade), tables.of_trade
            elif breach is not None:
                found, show = subjects.breach(source, book or DEFAULT_BOOK, breach), tables.of_breach
            else:
                found, show = subjects.exceptions(source, book), tables.of_exceptions
        finally:  # A truncated file may be why an id is not found.
            for warning in source.warnings:
                typer.echo(f"kronevagt: {warning}", err=True)
    if as_json:
        options.print_json(found)
    else:
        console().print(*show(found), sep="\n")
