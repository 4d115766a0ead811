"""`kronevagt report`: a subcommand for each report, built from the report's options only when it is run."""

import inspect
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup

from kronevagt.cli import options
from kronevagt.cli.reading import reads_files, say_what_was_read
from kronevagt.cli.reading import source as source_of
from kronevagt.models.failures import UserError
from kronevagt.models.rules import rules_numbered
from kronevagt.reports.framework.catalogue import REPORTS, load

if TYPE_CHECKING:
    from kronevagt.connectors.files import ReadOptions
    from kronevagt.reports.formats.layout import Document
    from kronevagt.reports.framework.definition import Data, OptionSpec, RawOptions

_MOST_OPTION_CHARACTERS = 1024 * 1024


class _Reports(TyperGroup):
    def list_commands(self, ctx: Any) -> list[str]:
        return list(REPORTS)

    def get_command(self, ctx: Any, cmd_name: str) -> Any:
        return TyperCommand(cmd_name, help=REPORTS[cmd_name].summary) if cmd_name in REPORTS else None

    def resolve_command(self, ctx: Any, args: list[str]) -> Any:
        if args[0] not in REPORTS:
            raise UserError(f"No report {args[0]!r}; have {', '.join(REPORTS)}")
        return args[0], _command(args[0]), args[1:]


app = typer.Typer(
    cls=_Reports, help="Report on files, or on a running monitor.", no_args_is_help=True, subcommand_metavar="NAME ..."
)


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _parameter(option: "OptionSpec") -> inspect.Parameter:
    """Returns the flag for a report's option. Values stay text, for the report's own model to validate."""
    kind: Any = bool | None if option.is_switch else list[str] | None if option.is_repeated else str | None
    flag = _flag(option.name)
    default = ", ".join(map(str, option.default)) if isinstance(option.default, list) else option.default
    remark = "  [required]" if option.is_required else f"  [default: {default}]" if default else ""
    declared = typer.Option(
        f"{flag}/--no-{flag[2:]}" if option.is_switch and default else flag,
        help=option.help + " May be repeated." * option.is_repeated + remark,
        metavar=None if option.is_switch else "FILE" if option.is_file else "|".join(option.choices) or "VALUE",
        show_default=False,
    )
    return inspect.Parameter(
        f"own_{option.name}", inspect.Parameter.KEYWORD_ONLY, default=None, annotation=Annotated[kind, declared]
    )


def _command(name: str) -> Any:
    from kronevagt.reports.framework.definition import describe

    own = describe(load(name).options)
    which = "The book to report on. " + "May be repeated. " * REPORTS[name].several_books
    which += "[default: all]" if REPORTS[name].takes_all else "[default: main, else the first]"

    def command(files: Any = None, book: Any = None, **given: Any) -> None:
        values = [(option, given.pop(f"own_{option.name}")) for option in own]
        texts = {option.name: _texts(option, value, given["encoding"]) for option, value in values if value is not None}
        _report(name, {key: found for key, found in texts.items() if found}, files or [], book or [], **hidden, **given)

    _, _, files, book, *common = inspect.signature(_report).parameters.values()
    # If a report's option has the name of a file-reading option, such as --since, the report's option wins.
    hidden = {each.name: each.default for each in common if each.name in {option.name for option in own}}
    common = [each for each in common if each.name not in hidden]
    command.__signature__ = inspect.Signature(  # type: ignore[attr-defined]
        [
            files.replace(default=None),
            *map(_parameter, own),
            book.replace(
                kind=book.KEYWORD_ONLY,
                default=None,
                annotation=Annotated[list[str] | None, typer.Option(metavar="NAME", help=which)],
            ),
            *common,
        ]
    )
    command.__annotations__ = {}
    single = typer.Typer(add_completion=False, rich_markup_mode=None)
    single.command(name, help=REPORTS[name].summary)(command)
    return typer.main.get_command(single)


def _texts(option: "OptionSpec", value: Any, encoding: str | None) -> list[str]:
    from kronevagt.connectors import files

    texts = [str(each) for each in value] if option.is_repeated else [str(value)]
    if not option.is_file:
        return texts
    files.check_encoding(encoding)
    with files.open_text(Path(texts[0]), encoding) as (file, _):
        text = file.read(_MOST_OPTION_CHARACTERS + 1)
    if len(text) > _MOST_OPTION_CHARACTERS:
        raise UserError(f"{texts[0]} is longer than {_MOST_OPTION_CHARACTERS:,} characters")
    if any("\udc80" <= character <= "\udcff" for character in text):
        raise UserError(f"{texts[0]} is not UTF-8; name its encoding with --encoding, such as cp1252")
    return [text]


@reads_files()
def _report(
    name: str,
    given: "RawOptions",
    files: Annotated[
        list[Path] | None,
        typer.Argument(
            metavar="FILE...", help="Logs, limits files and tables, or an export. With none, the monitor is asked."
        ),
    ],
    book: list[str],
    *,
    as_of: Annotated[
        str | None, typer.Option(metavar="TIME", help="Show the books as they were known at this time.")
    ] = None,
    restated: options.Restated = False,
    table: Annotated[str | None, typer.Option(metavar="ID", help="Print only this table, with all its rows.")] = None,
    rules: options.ReplayRules = None,
    as_json: options.AsJson = False,
    as_csv: options.AsCsv = False,
    xlsx: options.Workbook = None,
    url: options.Url = None,
    ca_file: options.CaFile = None,
    timeout: options.Timeout = 150,
    reading: "ReadOptions",
) -> None:
    from kronevagt.reports.framework import making

    options.at_most_one(json=as_json, csv=as_csv, xlsx=xlsx)
    options.at_most_one(json=as_json, table=table)
    if xlsx:
        check_workbook(xlsx, files or [])
    data = made(name, given, files or [], book, as_of, reading, (url, ca_file, timeout), rules, restated)
    if as_json:
        options.print_json(data)
    else:
        show(making.document(data, table), table, as_csv, xlsx)


def made(
    name: str,
    given: "RawOptions",
    files: list[Path],
    books: list[str],
    as_of: str | None,
    reading: "ReadOptions",
    monitor: tuple[str | None, Path | None, float],
    rules: int | None = None,
    is_restated: bool = False,
) -> "Data":
    """Returns a report's data, from the files or else from the monitor, given as (URL, CA file, timeout)."""
    from kronevagt.reports.framework import making
    from kronevagt.reports.framework.definition import parse

    if files and monitor[0]:
        raise UserError("Give files or --url, not both")
    if rules is not None and not files:
        raise UserError("--rules is for files. A running monitor reports under the rules that it is on")
    request = making.ReportRequest(name, parse(load(name).options, given, _flag), books, as_of, is_restated=is_restated)
    if not files:
        past = {"as_of": [as_of] if as_of else [], "restated": ["true"] * is_restated}
        return _fetch(name, {**given, "book": books, **past}, *monitor)
    with options.seekable(files) as paths, options.progress("Replaying", paths) as on_progress:
        source = source_of(paths, reading, on_progress)
        source.rules = None if rules is None else rules_numbered(rules)
        data = making.from_files(request, source)
    say_what_was_read(source)
    return data


def show(document: "Document", table: str | None, as_csv: bool, xlsx: Path | None) -> None:
    from kronevagt.reports.formats import writers
    from kronevagt.reports.formats.terminal import MOST_ROWS, console

    if xlsx:
        options.write_file(xlsx, writers.as_xlsx(document))
        typer.echo(f"Wrote {xlsx}", err=True)
    elif as_csv:
        sys.stdout.buffer.write(writers.as_csv(document, is_bare=table is not None))
        sys.stdout.flush()
        for note in document.notes if table else ():
            console(errors=True).print(f"kronevagt: {note}")
    else:
        screen = console()
        screen.print(*writers.for_terminal(document, screen.width, None if table else MOST_ROWS), sep="\n")


def check_workbook(path: Path, inputs: list[Path]) -> None:
    """Refuses an --xlsx path that would overwrite anything but an earlier report, such as an input file."""
    from kronevagt.connectors.files import FileError
    from kronevagt.connectors.files.workbooks import is_report

    if path.suffix.lower() != ".xlsx":
        raise UserError(f"--xlsx takes the workbook to write, whose name ends in .xlsx; got {path}")
    if path.is_file() and (any(map(path.samefile, filter(Path.exists, inputs))) or not is_report(path)):
        raise FileError(f"--xlsx takes the workbook to write, and {path} is not an earlier report")


def _fetch(name: str, query: "RawOptions", url: str | None, ca_file: Path | None, timeout: float) -> "Data":
    from contextlib import closing

    from kronevagt.remote.sending import json_of

    with closing(options.http_sender(url, ca_file, timeout)) as sender:
        response = sender.request("GET", f"/v1/reports/{name}", params={key: list(v) for key, v in query.items()})
    data = json_of(response)
    if response.status_code != 200 or data.get("report") != name:
        raise UserError(f"{sender.address} answered {response.status_code}: {data.get('error')}")
    return data
