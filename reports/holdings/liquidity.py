"""`report liquidity`: what can be turned into cash in time, from which sources, and what can also be borrowed."""

from collections.abc import Sequence
from datetime import date

from kronevagt.book.statements.measures import StatementLine
from kronevagt.models.limits.conditions import Where
from kronevagt.pricing.basics.calendars import add_business_days
from kronevagt.reports.formats.layout import Column, Table, amount, number, table
from kronevagt.reports.framework.common import LIMIT_COLUMNS, grouped, note_data_quality
from kronevagt.reports.framework.definition import Data, Options, ReportDefinition, Run

_SOURCES = {
    "cash": "Cash",
    "deposits": "Deposits due",
    "securities": "Securities",
    "encumbered": "Lent or pledged",
    "gold": "Gold",
    "payments": "Payments due",
}
_SOURCE_OF_ROLE = {
    "cash": "cash",
    "correspondent": "cash",
    "deposit": "deposits",
    "bond": "securities",
    "share": "securities",
    "encumbered": "encumbered",
    "gold": "gold",
}
_MONEY_MARKET = frozenset({"deposit", "reverse_repo", "correspondent"})
_LADDER_WEEKDAYS = (0, 1, 2, 5, 10, 21, 65)


def _sum(found: Sequence[StatementLine]) -> float:
    return sum(line.hundredths for line in found) / 100


def _figures(found: Sequence[StatementLine], base: str) -> Data:
    by_source = grouped(found, lambda line: _SOURCE_OF_ROLE.get(line.position.role, "payments"))
    return {source: _sum(by_source.get(source, ())) for source in _SOURCES} | {
        "liquidity": _sum(found),
        "foreign_liquidity": _sum([line for line in found if line.currency != base]),
    }


def make(run: Run[Options]) -> Data:
    note_data_quality(run)
    book, lines, today = run.book, run.book.positions.lines, run.book.valuation_date.toordinal()
    base, days = book.settings.base_currency, book.settings.liquidity_days
    liquid, funding = lines("liquidity"), lines("undrawn_funding")
    by_currency = grouped(liquid, lambda line: line.currency)
    placed = (line for line in lines("market_value") if line.position.product in _MONEY_MARKET)
    money_market = grouped(placed, lambda line: line.currency)
    programmes = grouped(
        funding, lambda line: (line.attributes["facility"], line.position.party, line.position.currency)
    )
    floors = {
        limit.id for limit in book.limits.in_force if limit.measure == "market_value" and _is_money_market(limit.where)
    }
    figures = _figures(liquid, base)
    return {
        "currency": base,
        "liquidity_days": days,
        **figures,
        "undrawn_funding": _sum(funding),
        "with_funding": _sum([*liquid, *funding]),
        "by_currency": [
            {"currency": name, **_figures(by_currency.get(name, ()), base)}
            | {"money_market": _sum(money_market.get(name, ()))}
            for name in sorted({*by_currency, *money_market})
        ],
        "by_portfolio": [
            {"portfolio": name, **_figures(own, base)}
            for name, own in sorted(grouped(liquid, lambda line: line.position.portfolio).items())
        ],
        "ladder": [
            {
                "weekdays": within,
                "date": date.fromordinal(add_business_days(None, today, within) if within else today),
                **_figures(lines("liquidity", within), base),
            }
            for within in sorted({*_LADDER_WEEKDAYS, days})
        ],
        "programmes": [
            {"facility": facility, "party": party, "currency": currency, "undrawn": _sum(own)}
            for (facility, party, currency), own in sorted(programmes.items())
        ],
        "limits": [
            row
            for row in book.limits.rows()
            if row["measure"] in ("liquidity", "undrawn_funding") or (row["limit"] in floors and row["min"] is not None)
        ],
    }


def _is_money_market(where: Where | None) -> bool:
    return where is not None and not _MONEY_MARKET.isdisjoint([*(where.product or ()), *(where.kind or ())])


def tables(data: Data) -> list[Table]:
    unit, empty = f", in {data['currency']}", "Nothing can be released."
    sources = [*(amount(*source) for source in _SOURCES.items()), amount("liquidity", "Liquidity")]
    within = f"within {data['liquidity_days']} weekday" + "s" * (data["liquidity_days"] != 1)
    summary = (
        (f"Can be released {within}", "liquidity"),
        (f"of which in other currencies than {data['currency']}", "foreign_liquidity"),
        ("Undrawn programmes", "undrawn_funding"),
        ("With those programmes", "with_funding"),
    )
    placed = round(sum(row["money_market"] for row in data["by_currency"]), 2)
    is_empty = not any(row[source] for row in data["ladder"] for source in _SOURCES)
    return [
        table(
            "summary",
            f"Summary{unit}",
            [Column("what", "What"), amount("amount", "Amount")],
            ({"what": what, "amount": data[key]} for what, key in summary),
        ),
        table(
            "limits",
            "Minimums",
            LIMIT_COLUMNS,
            data["limits"],
            empty="No limit is set on liquidity or on money-market holdings.",
        ),
        table(
            "by_currency",
            f"Can be released {within}, by currency{unit}",
            [Column("currency", "Currency"), *sources, amount("money_market", "All money market")],
            data["by_currency"],
            {**data, "currency": "Total", "money_market": placed},
            "At market value, with no haircut. All money market is deposits, reverse repos and balances at "
            "correspondents, whenever they fall due.",
            empty,
        ),
        table(
            "by_portfolio",
            f"Can be released {within}, by portfolio{unit}",
            [Column("portfolio", "Portfolio"), *sources],
            data["by_portfolio"],
            data,
            empty=empty,
        ),
        table(
            "ladder",
            f"Can be released by each date{unit}",
            [Column("date", "By", "date"), number("weekdays", "Weekdays", 0), *sources],
            [] if is_empty else data["ladder"],
            note="Each row includes those above it. A bond counts as sold, so its coupons are not shown apart.",
            empty=empty,
        ),
        table(
            "programmes",
            f"Undrawn programmes{unit}",
            [
                *(Column(key, key.capitalize()) for key in ("facility", "party", "currency")),
                amount("undrawn", "Undrawn"),
            ],
            data["programmes"],
            {"undrawn": data["undrawn_funding"]},
            empty="No commercial-paper programme or other facility is available to the book.",
        ),
    ]


REPORT = ReportDefinition("Liquidity", Options, make, tables)
