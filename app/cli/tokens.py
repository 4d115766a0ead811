"""`kronevagt token`."""

from datetime import UTC
from pathlib import Path
from typing import Annotated

import typer

from kronevagt.cli import options
from kronevagt.models.failures import UserError

app = typer.Typer(help="Create, list and revoke access tokens.", no_args_is_help=True)

TokenFile = Annotated[Path, typer.Option(metavar="FILE", help="The file that `serve --tokens` reads.")]


@app.command()
def create(
    name: Annotated[str, typer.Argument(help="The token's name, which the journal records with every event.")],
    tokens: TokenFile,
    role: Annotated[list[str], typer.Option(help="feed, dealer, risk, auditor or metrics. May be repeated.")],
    book: Annotated[list[str] | None, typer.Option(help="A book that the token covers. May be repeated.")] = None,
    all_books: Annotated[bool, typer.Option("--all-books", help="Cover every book, later ones too.")] = False,
) -> None:
    """Print a new token. Only its hash is stored, so it cannot be shown again."""
    from kronevagt.api.tokens import create_token

    options.at_most_one(book=book, all_books=all_books)
    if not book and not all_books:
        raise UserError("Say which books the token covers: --book NAME or --all-books")
    typer.echo(create_token(tokens, name, role, book or None))


@app.command()
def revoke(name: Annotated[str, typer.Argument(help="The token's name.")], tokens: TokenFile) -> None:
    """End a token. A running monitor refuses it from the next request."""
    from kronevagt.api.tokens import revoke_token

    revoke_token(tokens, name)
    typer.echo(f"Revoked {name}.")


@app.command("list")
def list_tokens(tokens: TokenFile) -> None:
    """Show the tokens, revoked ones too."""
    from kronevagt.api.tokens import read_tokens
    from kronevagt.reports.formats.terminal import console, table

    rows = [
        (
            token.name,
            ", ".join(token.roles),
            "all" if token.books is None else ", ".join(token.books),
            *(
                f"{moment.astimezone(UTC):%Y-%m-%d %H:%M} UTC" if moment else ""
                for moment in (token.created, token.revoked)
            ),
        )
        for token in read_tokens(tokens)
    ]
    console().print(table("Tokens", "Name|Roles|Books|Created|Revoked", rows, None))
