"""`kronevagt audit`."""

import re
import tempfile
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from kronevagt.cli import options
from kronevagt.models.failures import UserError

if TYPE_CHECKING:
    from kronevagt.audit.stored import LiveStoredJournal

app = typer.Typer(help="Export, verify, archive or restore the journal, or explain it.", no_args_is_help=True)

Export = Annotated[Path | None, typer.Argument(metavar="FILE", help="A file from `audit export`.")]
FromArchive = Annotated[
    str | None, typer.Option("--archive", metavar="LOCATION", help="Read the archive in this history's location.")
]
PublicKeys = Annotated[
    list[Path] | None, typer.Option(metavar="FILE", help="Require daily seals signed by this key. May be repeated.")
]
_DAY = ["%Y-%m-%d"]


def _live(data: Path | None, broker: str | None, prefix: str) -> "AbstractContextManager[LiveStoredJournal]":
    from kronevagt.audit.stored import in_directory

    if not broker:
        return in_directory(data or options.DEFAULT_DATA)
    from kronevagt.audit.stored_kafka import on_kafka

    return on_kafka(options.cluster(broker, prefix))


@contextmanager
def _as_export(file: Path | None, archive: str | None) -> Iterator[Path]:
    """Gives the file, or a temporary export of the archive."""
    from kronevagt.audit.export import export
    from kronevagt.audit.stored import InArchive

    if file and not archive:
        with options.seekable([file]) as paths:
            yield paths[0]
    elif archive and not file:
        with tempfile.TemporaryDirectory() as scratch:
            export(InArchive(archive), path := Path(scratch, "archive.jsonl"))
            yield path
    else:
        raise UserError("Give either a file from `audit export`, or --archive")


@app.command()
def key(file: Annotated[Path, typer.Argument(help="The private key to write, such as seal-key.pem.")]) -> None:
    """Make a key that signs daily seals, and write its public key beside it."""
    from kronevagt.streams.journal.keys import create_key, public_path

    public = create_key(file).public
    typer.echo(f"Wrote {file}, the key {public[:16]}. Give it to `serve --seal-key`, and to nobody else.")
    typer.echo(f"Wrote {public_path(file)}. Give it to those who run `audit verify --public-key`.")


@app.command()
def export(
    output: Annotated[Path, typer.Option(metavar="FILE", help="The file to write.")],
    data: options.Data = None,
    broker: options.Broker = None,
    topic_prefix: options.Prefix = options.DEFAULT_PREFIX,
    archive: FromArchive = None,
    first: Annotated[
        datetime | None, typer.Option("--from", formats=_DAY, metavar="DATE", help="The first day, in UTC.")
    ] = None,
    last: Annotated[
        datetime | None, typer.Option("--to", formats=_DAY, metavar="DATE", help="The last day, in UTC.")
    ] = None,
    seal_key: options.SealKeyFile = None,
) -> None:
    """Write the journal, the decisions and breaches recorded from it, and its seals, as JSON Lines."""
    from kronevagt.audit.export import Period, export
    from kronevagt.audit.stored import InArchive
    from kronevagt.streams.journal.keys import SEAL_KEY_FILE, SealKey

    options.at_most_one(data=data, broker=broker, archive=archive)
    if first and last and first > last:
        raise UserError("--from is after --to")
    if not (seal_key or broker or archive) and (own := (data or options.DEFAULT_DATA) / SEAL_KEY_FILE).exists():
        seal_key = own
    signer = SealKey(seal_key) if first and seal_key else None
    period = Period(first.date() if first else None, last.date() if last else None, signer)
    with nullcontext(InArchive(archive)) if archive else _live(data, broker, topic_prefix) as journal:
        seal = export(journal, output, period)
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
def archive(
    data: options.Data = None,
    broker: options.Broker = None,
    topic_prefix: options.Prefix = options.DEFAULT_PREFIX,
    history: options.History = None,
    remove_before: Annotated[
        datetime | None,
        typer.Option(formats=_DAY, metavar="DATE", help="Then remove the days before this from the live journal."),
    ] = None,
) -> None:
    """Copy what is new in the journal to the archive in the history's location, and remove old days if asked to."""
    from kronevagt.audit.archiving import archive
    from kronevagt.streams.journal.archive import Archive
    from kronevagt.streams.storage import default_location

    options.at_most_one(data=data, broker=broker)
    if broker and not history:
        raise UserError("Give --history: a directory that every worker can read, or s3://BUCKET/PREFIX")
    target = Archive(history or default_location(data or options.DEFAULT_DATA))
    with _live(data, broker, topic_prefix) as journal:
        done = archive(journal, target, remove_before.date() if remove_before else None)
    typer.echo(f"Archived {done.added:,} more entries in {target.location}, which now holds {done.held:,}.")
    if done.unpublished:
        typer.echo("The last entries are left for next time, since their outputs are not yet published.")
    if remove_before:
        typer.echo(f"Removed {done.removed:,} records from the live journal.")


@app.command()
def restore(
    file: Export = None,
    archive: FromArchive = None,
    data: options.Data = None,
    broker: options.Broker = None,
    topic_prefix: options.Prefix = options.DEFAULT_PREFIX,
    partitions: Annotated[
        int | None, typer.Option(min=1, max=1_000, help="With --broker, the partitions.  [default: as in the export]")
    ] = None,
    replicas: Annotated[
        int | None, typer.Option(min=1, help="The number of replicas of new topics.  [default: the brokers, up to 3]")
    ] = None,
    public_key: PublicKeys = None,
) -> None:
    """Verify an export or an archive, and load it into an empty monitor that is not running."""
    from kronevagt.audit import restore as restoring
    from kronevagt.audit.signatures import Fault
    from kronevagt.streams.journal.keys import read_public_key

    options.at_most_one(data=data, broker=broker)
    if not broker and (replicas or partitions not in (None, 1)):
        raise UserError("--partitions and --replicas need --broker; an embedded monitor has one partition")
    target: restoring.Target
    if broker:
        from kronevagt.audit.restore_kafka import Topics

        target = Topics(options.cluster(broker, topic_prefix), partitions, replicas)
    else:
        target = restoring.Directory(data or options.DEFAULT_DATA)
    keys = [read_public_key(path) for path in public_key or ()]
    try:
        with _as_export(file, archive) as path, options.progress("Verifying", [path]) as on_progress:
            done = restoring.restore(path, target, keys, on_progress)
    except Fault as fault:
        typer.echo(f"NOT VERIFIED, so nothing is restored. {fault}")
        raise typer.Exit(1) from None
    typer.echo(f"Restored {done.entries:,} entries. Books: {done.books:,}. Partitions: {done.partitions}.")
    for remark in done.remarks:
        typer.echo(remark)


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
    file: Export = None,
    archive: FromArchive = None,
    public_key: PublicKeys = None,
    digest: Annotated[
        list[str] | None,
        typer.Option(help="A digest that was kept elsewhere, from an export or a decision. May be repeated."),
    ] = None,
) -> None:
    """Check the chain and derive every decision and breach again. Exit 1 names the first entry that is wrong."""
    from kronevagt.audit import verify as audit
    from kronevagt.audit.signatures import Fault
    from kronevagt.streams.journal.keys import read_public_key

    if not all(re.fullmatch(r"[0-9a-fA-F]{64}", given) for given in digest or ()):
        raise UserError("--digest should be 64 hexadecimal digits")
    keys = [read_public_key(path) for path in public_key or ()]
    try:
        with _as_export(file, archive) as path, options.progress("Verifying", [path]) as on_progress:
            found = audit.verify(path, digest or [], on_progress, keys)
    except Fault as fault:
        typer.echo(f"NOT VERIFIED. {fault}")
        raise typer.Exit(1) from None
    entries = sum(each.end - each.start for each in found.signatures)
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
    for signatures in found.signatures:
        for remark in signatures.remarks():
            typer.echo(remark)
    if not digest and not keys:
        typer.echo("This shows that the file agrees with itself. To rule out a rewrite, give --digest or --public-key.")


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
