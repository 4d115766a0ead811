"""`kronevagt cpic` and `kronevagt saccr`."""

from pathlib import Path
from typing import Annotated

import typer

from kronevagt.cli import options
from kronevagt.models.failures import UserError


def cpic(
    case: Annotated[Path | None, typer.Argument(metavar="CASE.json", help="A netting set and its model.")] = None,
    paper: Annotated[bool, typer.Option("--paper", help="Print the CPIC paper's figures beside ours.")] = False,
    paths: Annotated[
        int,
        typer.Option(min=0, max=1_000_000, help="Simulated paths for coverage and the percentile; 0 leaves them out."),
    ] = 100_000,
    seed: Annotated[int, typer.Option(min=0, max=2**53, help="The random seed of the simulation.")] = 1,
    encoding: options.Encoding = None,
    as_json: options.AsJson = False,
) -> None:
    """Work out the Scope 3 capital charge (CPIC) of one netting set."""
    from kronevagt.models.capital import MIN_PATHS, CpicCase
    from kronevagt.reports.formats.terminal import console
    from kronevagt.tools import capital

    if (case is None) != paper:
        raise UserError("Give either CASE.json or --paper")
    if 0 < paths < MIN_PATHS:
        raise UserError(f"--paths should be 0, or at least {MIN_PATHS:,} for the percentile to mean anything")
    if case is None:
        data = capital.beside_the_paper(paths, seed)
    else:
        with options.seekable([case]) as (path,):
            data = capital.cpic(capital.read(path, CpicCase, encoding), paths, seed)
    if as_json:
        options.print_json(data)
    else:
        console().print(*(capital.paper_tables if paper else capital.cpic_tables)(data), sep="\n")


def saccr(
    netting_set: Annotated[Path, typer.Argument(metavar="SET.json", help="Derivatives, and any margin agreement.")],
    encoding: options.Encoding = None,
    as_json: options.AsJson = False,
) -> None:
    """Work out the exposure at default of one netting set, by SA-CCR."""
    from kronevagt.models.capital import SaccrSet
    from kronevagt.reports.formats.terminal import console
    from kronevagt.tools import capital

    with options.seekable([netting_set]) as (path,):
        data = capital.saccr(capital.read(path, SaccrSet, encoding))
    if as_json:
        options.print_json(data)
    else:
        console().print(capital.saccr_table(data))
