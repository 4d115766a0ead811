"""`report exposure`: market value, interest-rate and currency exposure, of one book or of several together."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

from pydantic import Field

from kronevagt.book.postings import PositionKey
from kronevagt.models.fields import tenor_years
from kronevagt.models.limits.keys import segment_names
from kronevagt.reports.formats.layout import Column, Table, amount, number, table
from kronevagt.reports.framework.common import SummingOptions, book_column, grouped, in_one_currency, note_data_quality
from kronevagt.reports.framework.definition import Data, ReportDefinition, Run
from kronevagt.reports.framework.segments import NO_MATURITY, SegmentOptions, segments_on
from kronevagt.reports.readmodel.book import BookView

# A duration in years is given only if the net value exceeds this share of the long and short values together.
_LEAST_NET_SHARE = 0.05


class ExposureOptions(SegmentOptions, SummingOptions):
    depth: int | None = Field(None, ge=1, le=100, description="Sum portfolios to this level: 1 gives `foreign`.")


class _Held(NamedTuple):
    """One position in one currency. Amounts are in hundredths of the report's currency."""

    book: str
    position: PositionKey
    currency: str
    segment: str
    value: int
    gross: int
    duration: int
    value_years: float
    is_foreign: bool


def _held(book: BookView, rate: float, currency: str | None, edges: Sequence[str]) -> Iterator[_Held]:
    positions = book.positions
    segment_of = segments_on(book.valuation_date.toordinal(), edges, positions.maturity)
    durations = {(line.position, line.currency): line.hundredths for line in positions.lines("krone_duration")}
    gross = {(line.position, line.currency): line.hundredths for line in positions.lines("gross_currency")}
    for line in positions.lines("market_value"):
        key = line.position, line.currency
        yield _Held(
            book.name,
            *key,
            segment=segment_of(line.position),
            value=round(line.hundredths * rate),
            gross=round(gross.get(key, 0) * rate),
            duration=round(durations.get(key, 0) * rate),
            value_years=positions.value_years(line) * rate if key in durations else 0.0,
            is_foreign=line.currency != currency,
        )


def _figures(held: Sequence[_Held]) -> Data:
    value, duration = sum(each.value for each in held), sum(each.duration for each in held)
    has_duration = abs(value) > _LEAST_NET_SHARE * sum(abs(each.value) for each in held)
    return {
        "market_value": value / 100,
        "krone_duration": duration / 100,
        "bpv": duration / 10_000,
        "macaulay_duration": sum(each.value_years for each in held) / value if has_duration else None,
        "currency_exposure_1pct": sum(each.value for each in held if each.is_foreign) / 10_000,
    }


def _split(held: Sequence[_Held], **keys: Callable[[_Held], Any]) -> list[Data]:
    groups = grouped(held, lambda each: tuple(key(each) for key in keys.values()))
    return [
        {name: part or None for name, part in zip(keys, key, strict=True)} | _figures(groups[key])
        for key in sorted(groups)
    ]


def _by_source(held: Sequence[_Held]) -> Data:
    gold = sum(each.gross for each in held if each.position.role in ("gold", "lent_gold"))
    before, after = sum(each.gross for each in held), sum(each.value for each in held)
    parts = {"investments": before - gold, "gold": gold, "gross": before, "forwards": after - before, "net": after}
    return {name: hundredths / 100 for name, hundredths in parts.items()}


def _key_rates(books: Sequence[tuple[BookView, float]]) -> list[Data]:
    sums: Counter[tuple[str, float, str]] = Counter()
    for book, rate in books:
        for currency, exposure in book.positions.by_currency().items():
            for tenor, share in exposure["key_rates"].items():
                sums[currency, tenor_years(tenor), tenor] += round(share * 100 * rate)
    return [
        {"currency": currency, "tenor": tenor, "krone_duration": hundredths / 100, "bpv": hundredths / 10_000}
        for (currency, _, tenor), hundredths in sorted(sums.items())
        if hundredths
    ]


def make(run: Run[ExposureOptions]) -> Data:
    currency, books = in_one_currency(run)
    note_data_quality(run)
    segments = run.options.edges()
    held = [each for book, rate in books for each in _held(book, rate, currency, segments)]
    order = [NO_MATURITY, *segment_names(segments)]

    def portfolio(each: _Held) -> str:
        return "/".join(each.position.portfolio.split("/")[: run.options.depth])

    return {
        "currency": currency,
        **_figures(held),
        "by_book": _split(held, book=lambda each: each.book),
        "by_portfolio": _split(held, book=lambda each: each.book, portfolio=portfolio),
        "by_currency": [
            {"currency": name, **_figures(own), **_by_source(own)}
            for name, own in sorted(grouped(held, lambda each: each.currency).items())
        ],
        "by_product": _split(held, product=lambda each: each.position.product),
        "by_party": sorted(
            _split(held, party=lambda each: each.position.party), key=lambda row: -abs(row["market_value"])
        ),
        "by_maturity": sorted(
            _split(held, maturity=lambda each: each.segment), key=lambda row: order.index(row["maturity"])
        ),
        "key_rates": _key_rates(books),
    }


def tables(data: Data) -> list[Table]:
    durations = [amount("krone_duration", "Krone duration"), amount("bpv", "BPV")]
    figures = [
        amount("market_value", "Market value"),
        *durations,
        number("macaulay_duration", "Macaulay, years"),
        amount("currency_exposure_1pct", "Currencies, 1 %"),
    ]
    sources = [amount(key, key.capitalize()) for key in ("investments", "gold", "gross", "forwards", "net")]
    total, empty = {key.key: data[key.key] for key in figures}, "Nothing is held."

    def split(id: str, by: str, *keys: Column, note: str = "") -> Table:
        rows = [{**row, "party": row.get("party") or "(none)"} for row in data[id]]
        return table(id, f"By {by}, in {data['currency']}", [*keys, *figures], rows, total, note, empty)

    explained = (
        "Krone duration is the loss if yields rise one percentage point, and BPV if they rise one basis point. "
        f"Currencies, 1 % is the loss if all others fall 1 % against {data['currency']}."
    )
    return [
        *([split("by_book", "book", Column("book", "Book"))] if book_column(data) else []),
        split("by_portfolio", "portfolio", *book_column(data), Column("portfolio", "Portfolio"), note=explained),
        split("by_currency", "currency", Column("currency", "Currency")),
        table(
            "currency_sources",
            f"Currency exposure before and after forwards, in {data['currency']}",
            [Column("currency", "Currency"), *sources],
            data["by_currency"],
            {column.key: round(sum(row[column.key] for row in data["by_currency"]), 2) for column in sources},
            empty=empty,
        ),
        split("by_product", "instrument type", Column("product", "Type")),
        split("by_party", "issuer or counterparty", Column("party", "Party")),
        split("by_maturity", "time to maturity", Column("maturity", "Maturity")),
        table(
            "key_rates",
            f"Key-rate durations, in {data['currency']}",
            [Column("currency", "Currency"), Column("tenor", "Tenor"), *durations],
            data["key_rates"],
            total,
            empty="Nothing that is held moves with a curve.",
        ),
    ]


REPORT = ReportDefinition("Market exposure", ExposureOptions, make, tables)
