"""`kronevagt fit-prepayments`."""

from enum import StrEnum
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from kronevagt.cli import options
from kronevagt.cli.reading import reads_files
from kronevagt.models.failures import UserError

if TYPE_CHECKING:
    from kronevagt.connectors.files import ReadOptions

_Parameter = StrEnum("_Parameter", "required_gain_pct steepness fastest_rate_pct slow_share_pct slow_speed_pct")


@reads_files("column", "default", "sheet", "encoding", "decimal", "dates", "unit", "compounding", "skip_errors")
def fit_prepayments(
    rates: Annotated[Path, typer.Argument(metavar="FILE", help="A table with a row for each series and payment date.")],
    debtors: Annotated[
        list[Path] | None, typer.Option(metavar="FILE", help="An issuer's debtor distribution, for the loans' sizes.")
    ] = None,
    start: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A prepayment_model event with the groups, costs and starting values."),
    ] = None,
    hold: Annotated[
        list[_Parameter] | None, typer.Option(metavar="PARAMETER", help="Keep this parameter at its starting value.")
    ] = None,
    name: Annotated[
        str | None, typer.Option("--id", help="The id of the model.  [default: that of --start, or default]")
    ] = None,
    output: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the event here, for `send`.")] = None,
    as_json: options.AsJson = False,
    *,
    reading: "ReadOptions",
) -> None:
    """Fit the mortgage model's prepayment parameters to observed prepayment rates."""
    import orjson

    from kronevagt.models.events.mortgage import PrepaymentModel
    from kronevagt.models.fields import is_id
    from kronevagt.pricing.mortgage.inputs import ILLUSTRATIVE, prepayment_of
    from kronevagt.reports.formats.terminal import console
    from kronevagt.tools import capital, prepayment_fit

    held, say = [each.value for each in hold or ()], partial(typer.echo, err=True)
    if set(held) == set(_Parameter):
        raise UserError("--hold leaves nothing to fit")
    if name is not None and not is_id(name):
        raise UserError(f"--id: {name!r} is not an id")
    if output and output.suffix.lower() not in (".json", ".jsonl"):
        raise UserError(f"--output takes the event to write, whose name ends in .json or .jsonl; got {output}")
    given = capital.read(start, PrepaymentModel, reading.encoding) if start else None
    model = prepayment_of(given) if given else ILLUSTRATIVE
    with options.seekable([rates, *(debtors or ())]) as (path, *others):
        rows = prepayment_fit.read_rates(path, reading, model.debtor_spread, say)
        mixes = {
            isin: bands for other in others for isin, bands in prepayment_fit.read_debtors(other, reading, say).items()
        }
    data = prepayment_fit.fitted(rows, mixes, model, held, name or (given.id if given else "default"))
    if not given:
        data["notes"].append("The starting values, costs and groups are the illustrative ones; --start gives others.")
    if output:
        options.write_file(output, orjson.dumps(data["event"], option=orjson.OPT_APPEND_NEWLINE))
    if as_json:
        options.print_json(data)
    else:
        console().print(*prepayment_fit.tables(data), sep="\n")
