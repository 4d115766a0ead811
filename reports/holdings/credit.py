"""`report credit`: credit exposure by rating and party, the use of credit lines, and how ratings may move."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from kronevagt.book.statements.measures import StatementLine
from kronevagt.models.errors import some_of
from kronevagt.models.limits.limit import PARTY_ATTRIBUTES
from kronevagt.models.limits.measures import MeasureName
from kronevagt.models.ratings import LETTERS, UNRATED
from kronevagt.pricing.risk import rating_migration
from kronevagt.reports.formats.layout import Column, Table, amount, number, table
from kronevagt.reports.framework.common import (
    LIMIT_COLUMNS,
    SummingOptions,
    book_column,
    grouped,
    in_one_currency,
    note_data_quality,
    share_pct,
)
from kronevagt.reports.framework.definition import Data, ReportDefinition, Run
from kronevagt.reports.readmodel.book import BookView

_CLASSES = {
    "government_bonds": "Government bonds",
    "other_bonds": "Other bonds",
    "collateralised": "Collateralised",
    "uncollateralised": "Uncollateralised",
    "supranational": "Supranational",
    "shares": "Shares and funds",
}
_MEASURES: tuple[MeasureName, ...] = ("credit_exposure", "undrawn_commitments")
_RATINGS = (*LETTERS, UNRATED)


class _Claim(NamedTuple):
    book: str
    sort: str  # One of _CLASSES, or "undrawn".
    party: str
    country: str
    group: str
    rating: str
    facility: str
    hundredths: int


def _class_of(line: StatementLine) -> str:
    kind, party_kind = line.attributes["kind"], line.attributes["party_kind"]
    if party_kind == "supranational":
        return "supranational"
    if kind == "bond":
        return "government_bonds" if party_kind == "sovereign" else "other_bonds"
    return {"repo": "collateralised", "equity": "shares"}.get(kind, "uncollateralised")


def _claims(book: BookView, rate: float, measure: MeasureName) -> Iterator[_Claim]:
    for line in book.positions.lines(measure):
        sort = _class_of(line) if measure == "credit_exposure" else "undrawn"
        names = (line.attributes.get(name, "") for name in ("party", "country", "group", "rating", "facility"))
        yield _Claim._make((book.name, sort, *names, round(line.hundredths * rate)))


def _sum(claims: Sequence[_Claim], *sorts: str) -> float:
    return sum(claim.hundredths for claim in claims if claim.sort in sorts) / 100


def _figures(claims: Sequence[_Claim]) -> Data:
    return {sort: _sum(claims, sort) for sort in _CLASSES} | {
        "credit_exposure": _sum(claims, *_CLASSES),
        "undrawn_commitments": _sum(claims, "undrawn"),
        "with_commitments": _sum(claims, *_CLASSES, "undrawn"),
    }


def _split(claims: Sequence[_Claim], *keys: str) -> list[Data]:
    """Returns the exposure for each combination of the `keys`, largest first."""
    groups = grouped(claims, lambda claim: tuple(getattr(claim, key) for key in keys))
    rows = [dict(zip(keys, key, strict=True)) | _figures(groups[key]) for key in sorted(groups)]
    whole = _sum(claims, *_CLASSES)
    shares = ({**row, "share_pct": share_pct(row["credit_exposure"], whole)} for row in rows)
    return sorted(shares, key=lambda row: -row["with_commitments"])


def _migration(by_party: Sequence[Data]) -> list[Data]:
    """Returns the exposure that is expected to be downgraded or to default within a year, by rating.

    Only positive exposures count: a short position in one party does not offset another party's default.
    """
    owed = [row for row in by_party if row["credit_exposure"] > 0]
    groups = grouped(owed, lambda row: rating_migration.category_of(row["rating"]) or UNRATED)
    rows = []
    for category in (name for name in (*rating_migration.CATEGORIES, UNRATED) if name in groups):
        exposure = round(sum(row["credit_exposure"] for row in groups[category]), 2)
        chances = (None, None) if category == UNRATED else rating_migration.downgrade_and_default_pct(category)
        row: Data = {"category": category, "credit_exposure": exposure}
        for name, pct in zip(("downgrade", "default"), chances, strict=True):
            row |= {f"{name}_pct": pct, f"expected_{name}": None if pct is None else round(exposure * pct / 100, 2)}
        rows.append(row)
    return rows


def _credit_lines(book: BookView) -> Iterator[Data]:
    """Yields each limit row on credit, with the rating of its party or of its country's state."""
    known = book.market.parties
    states = grouped((party for party in known.values() if party.kind == "sovereign"), lambda party: party.country)
    for row in book.limits.rows():
        if row["measure"] in _MEASURES:
            key = book.limits.key_parts(row["limit"], row["key"])
            named = [known[key[name]] for name in PARTY_ATTRIBUTES if key.get(name) in known]
            parties = states.get(key["country"], []) if "country" in key else named[:1]
            rating = max(map(book.market.rating, parties), key=_RATINGS.index, default=None)
            yield {"book": book.name, **row, "country": key.get("country"), "rating": rating}


def make(run: Run[SummingOptions]) -> Data:
    currency, books = in_one_currency(run)
    note_data_quality(run)
    claims = [claim for book, rate in books for measure in _MEASURES for claim in _claims(book, rate, measure)]
    by_party = _split(claims, "party", "group", "country", "rating")
    owing = {claim.book for claim in claims if claim.sort in _CLASSES and claim.hundredths < 0}
    if owing and len(books) > 1:
        run.notes.append(
            f"Bonds issued or sold short in {some_of(owing)} are set against the other books' claims. "
            "Give --book for one book's exposure."
        )
    facilities = grouped((claim for claim in claims if claim.facility), lambda c: (c.book, c.facility, c.party))
    return {
        "currency": currency,
        **_figures(claims),
        "by_rating": sorted(_split(claims, "rating"), key=lambda row: _RATINGS.index(row["rating"])),
        "by_country": _split(claims, "country"),
        "by_party": by_party,
        "commitments": [
            {"book": book, "facility": facility, "party": party, "undrawn": _sum(own, "undrawn")}
            for (book, facility, party), own in sorted(facilities.items())
        ],
        "lines": [line for book in run.books for line in _credit_lines(book)],
        "migration": _migration(by_party),
        "transitions": [
            {
                "from": start,
                "to_pct": dict(zip(rating_migration.CATEGORIES, row, strict=True)),
                "inferred": [end for first, end in rating_migration.INFERRED if first == start],
            }
            for start, row in rating_migration.TRANSITIONS_PCT.items()
        ],
    }


def _line_tables(data: Data) -> list[Table]:
    limit, key, *figures = LIMIT_COLUMNS
    by_country = [row for row in data["lines"] if row["country"]]
    others = sorted((row for row in data["lines"] if not row["country"]), key=lambda row: -row["utilisation_pct"])
    return [
        table(
            "country_lines",
            "Lines by country, in the book's base currency",
            [*book_column(data), limit, key, Column("rating", "State's rating"), *figures],
            by_country,
            empty="No limit on credit exposure is set by country.",
        ),
        table(
            "other_lines",
            "Other credit lines, fullest first, in the book's base currency",
            [*book_column(data), limit, key, Column("rating", "Rating"), *figures],
            others,
            empty="No other limit on credit exposure has a row.",
        ),
    ]


def _migration_tables(data: Data, unit: str) -> list[Table]:
    keys = ("credit_exposure", "expected_downgrade", "expected_default")
    known = {key: [row[key] for row in data["migration"] if row[key] is not None] for key in keys}
    return [
        table(
            "migration",
            f"Rating migration within a year{unit}",
            [
                Column("category", "Rating"),
                amount("credit_exposure", "Exposure"),
                number("downgrade_pct", "Downgrade %"),
                number("default_pct", "Default %"),
                amount("expected_downgrade", "Expected to be downgraded"),
                amount("expected_default", "Expected to default"),
            ],
            data["migration"],
            {key: round(sum(amounts), 2) for key, amounts in known.items() if amounts},
            "Exposure times probability, before collateral and recovery, so it is not an expected loss. "
            "What is unrated has no probability, and is in no expected amount.",
            "Nobody owes the book anything.",
        ),
        table(
            "transitions",
            "One-year transition probabilities, per cent",
            [
                Column("from", "From"),
                *(number(end, end) for end in rating_migration.CATEGORIES),
                Column("inferred", "Inferred"),
            ],
            (
                {**row, **row["to_pct"], "inferred": [f"to {end}" for end in row["inferred"]]}
                for row in data["transitions"]
            ),
            note="Standard & Poor's, Ratings Performance 2002, as reproduced in Financial Management at "
            "Danmarks Nationalbank. The copy used is damaged: the rows' names are inferred from their order, and "
            "each cell marked inferred is what brings its row to 100.",
        ),
    ]


def tables(data: Data) -> list[Table]:
    unit, empty = f", in {data['currency']}", "Nobody owes the book anything."
    # The column for shares is left out if it is empty, to save width. The data still has its key.
    classes = [amount(key, heading) for key, heading in _CLASSES.items() if key != "shares" or data["shares"]]
    exposure, undrawn = amount("credit_exposure", "Exposure"), amount("undrawn_commitments", "Undrawn")
    shares = [exposure, number("share_pct", "Share %", 1), undrawn, amount("with_commitments", "With undrawn")]
    rating, country = Column("rating", "Rating"), Column("country", "Country")
    return [
        table(
            "by_rating",
            f"By rating{unit}",
            [rating, *classes, exposure, undrawn],
            data["by_rating"],
            data,
            "The lowest of the agencies' ratings; an instrument's own goes before its issuer's. Repos and lent bonds "
            "are collateralised, and count in full. Forwards and swaps count with their add-on.",
            empty,
        ),
        table("by_country", f"By country{unit}", [country, *shares], data["by_country"], data, empty=empty),
        table(
            "by_party",
            f"By party{unit}",
            [Column("party", "Party"), Column("group", "Group"), country, rating, *shares],
            data["by_party"],
            data,
            empty=empty,
        ),
        table(
            "commitments",
            f"Undrawn commitments{unit}",
            [
                *book_column(data),
                Column("facility", "Facility"),
                Column("party", "Party"),
                amount("undrawn", "Undrawn"),
            ],
            data["commitments"],
            {"undrawn": data["undrawn_commitments"]},
            empty="The book has granted no facility.",
        ),
        *_line_tables(data),
        *_migration_tables(data, unit),
    ]


REPORT = ReportDefinition("Credit exposure", SummingOptions, make, tables)
