"""The options of every command that reads users' files."""

import functools
import inspect
from collections.abc import Callable, Iterator
from datetime import datetime
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from kronevagt.cli import options
from kronevagt.models.failures import UserError

if TYPE_CHECKING:
    from kronevagt.connectors.files import ReadOptions
    from kronevagt.connectors.files.documents import InputDocument
    from kronevagt.history.replay import Source

_Mark = StrEnum("_Mark", "point comma")
_Order = StrEnum("_Order", "dmy mdy ymd")
_Unit = StrEnum("_Unit", "pct fraction")
_Compounding = StrEnum("_Compounding", "annual semiannual continuous")
_PROGRESS_FROM_ROWS = 20_000


def _pairs(option: str, given: list[str] | None) -> dict[str, str]:
    for pair in given or ():
        if "=" not in pair:
            raise UserError(f"{option} takes two names with = between them; got {pair!r}")
    return {pair.rpartition("=")[0].strip(): pair.rpartition("=")[2].strip() for pair in given or ()}


def _reading(
    *,
    mapping: options.MappingFile = None,
    column: Annotated[
        list[str] | None,
        typer.Option(metavar="TITLE=FIELD", help="Read a column as this field; with no field, skip it."),
    ] = None,
    default: Annotated[
        list[str] | None, typer.Option(metavar="FIELD=VALUE", help="A field's value in rows that lack it.")
    ] = None,
    kind: Annotated[
        str | None, typer.Option(metavar="trades|holdings", help="Whether an ambiguous table holds trades or holdings.")
    ] = None,
    sheet: Annotated[str | None, typer.Option(metavar="NAME", help="Read only this sheet of a workbook.")] = None,
    encoding: options.Encoding = None,
    decimal: Annotated[_Mark | None, typer.Option(help="The decimal mark, where a file does not show it.")] = None,
    dates: Annotated[
        _Order | None, typer.Option(help="The order of day, month and year, where a file does not show it.")
    ] = None,
    unit: Annotated[
        _Unit | None, typer.Option(help="The unit of interest rates, where a file does not show it.")
    ] = None,
    time_zone: Annotated[
        str | None, typer.Option(help="The time zone of times that state none.  [default: the book's]")
    ] = None,
    currency: Annotated[str | None, typer.Option(help="The currency of a table of zero yields.")] = None,
    curve: Annotated[
        str | None, typer.Option(metavar="ID", help="The curve id for a table of zero yields.  [default: its currency]")
    ] = None,
    compounding: Annotated[_Compounding | None, typer.Option(help="The compounding in a table of zero yields.")] = None,
    since: Annotated[
        datetime | None, typer.Option(formats=["%Y-%m-%d"], help="Take a publisher's quotes from this day on.")
    ] = None,
    skip_errors: Annotated[bool, typer.Option("--skip-errors", help="Take the good rows of a faulty file.")] = False,
    ignore_checksums: options.IgnoreChecksums = False,
) -> "ReadOptions":
    from pydantic import TypeAdapter, ValidationError

    from kronevagt.connectors.files import ReadOptions, check_encoding
    from kronevagt.connectors.files.mapping import NameMapping, load_mapping
    from kronevagt.models.fields import TimeZone

    check_encoding(encoding)
    if kind not in (None, "trades", "holdings"):
        raise UserError(f"--kind should be trades or holdings; got {kind!r}")
    try:
        time_zone = time_zone and TypeAdapter(TimeZone).validate_python(time_zone)
    except ValidationError:
        raise UserError(f"--time-zone should be a zone such as Europe/London or UTC; got {time_zone!r}") from None
    names = load_mapping(mapping) if mapping else NameMapping()
    columns, defaults = _pairs("--column", column), _pairs("--default", default)
    return ReadOptions(
        encoding=encoding,
        decimal=decimal and decimal.value,
        dates=dates and dates.value,
        unit=unit and unit.value,
        time_zone=time_zone,
        sheet=sheet,
        kind=kind,
        currency=currency and currency.upper(),
        curve=curve,
        compounding=compounding and compounding.value,
        since=since.date() if since else None,
        skip_errors=skip_errors,
        ignore_checksums=ignore_checksums,
        mapping=names.model_copy(update={"columns": names.columns | columns, "defaults": names.defaults | defaults}),
    )


def reads_files(*only: str) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """Replaces a command's parameter `reading` with the options named in `only`, or with all of them."""
    shared = [each for name, each in inspect.signature(_reading).parameters.items() if name in only or not only]

    def decorate(command: Callable[..., None]) -> Callable[..., None]:
        @functools.wraps(command)
        def with_options(*arguments: Any, **given: Any) -> None:
            reading = _reading(**{each.name: given.pop(each.name) for each in shared})
            command(*arguments, reading=reading, **given)

        own = [each for each in inspect.signature(command).parameters.values() if each.name != "reading"]
        del with_options.__wrapped__
        with_options.__signature__ = inspect.Signature([*own, *shared])  # type: ignore[attr-defined]
        with_options.__annotations__ = {}
        return with_options

    return decorate


def watch(rows: Iterator[Any], document: "InputDocument") -> Iterator[Any]:
    """Yields the rows, and shows progress if the table is long."""
    last = document.rows[-1].number
    with options.meter(f"Reading {document.name}", last if last >= _PROGRESS_FROM_ROWS else 0) as on_progress:
        for count, row in enumerate(rows):
            if on_progress and count % 500 == 0:
                on_progress(row.line)
            yield row


def source(paths: list[Path], reading: "ReadOptions", on_progress: Callable[[int], None] | None) -> "Source":
    from kronevagt.history.replay import Source

    return Source(paths, on_progress=on_progress, reading=reading, watch=watch)


def say_what_was_read(source: "Source") -> None:
    for line in source.import_report():
        typer.echo(line, err=True)
