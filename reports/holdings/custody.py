"""`report custody`: the book's nominals and balances, as a custodian's or a back office's statement lists them."""

from collections.abc import Iterator, Mapping
from decimal import Decimal
from typing import Any

from kronevagt.reports.formats.layout import Column, Table, number, table
from kronevagt.reports.framework.definition import Data, Options, ReportDefinition, Run
from kronevagt.reports.readmodel.book import BookView

SECURITY = "security"

_SIZE_OF_OUTRIGHT = {"bond": "nominal", "shares": "quantity", "future": "contracts", "gold": "ounces"}
_LOANS = ("deposit", "borrowing", "repo", "reverse_repo")


def entry_of(trade: Mapping[str, Any]) -> tuple[str, str, Decimal] | None:
    """Returns the sort, name and signed size of what a trade holds, or None if statements do not list its kind."""
    kind = trade["kind"]
    if size := _SIZE_OF_OUTRIGHT.get(kind):
        signed = trade[size] if trade["side"] == "buy" else -trade[size]
        return ("gold", "gold", signed) if kind == "gold" else (SECURITY, trade["instrument"], signed)
    if kind in _LOANS:
        return kind, f"{kind} {trade['currency']} {trade['counterparty']} {trade['maturity']}", trade["amount"]
    return ("cash", f"cash {trade['currency']}", trade["amount"]) if kind == "cash" else None


def _held(book: BookView) -> Iterator[tuple[str, str, str, float]]:
    """Yields each position's portfolio, sort, name and size.

    Trades are not summed instead, since drawings, coupons and maturities change what is held.
    """
    for held in book.positions.listed():
        name, size = held["instrument"], held["nominal"]
        if held["kind"] in ("bond", "equity", "future"):
            size /= book.market.contract_size(name)
            yield held["portfolio"], SECURITY, name, size
        elif held["product"] == "gold":
            yield held["portfolio"], "gold", "gold", size
        elif name == f"cash {held['currency']}":
            yield held["portfolio"], "cash", name, size


def make(run: Run[Options]) -> Data:
    book, rows = run.book, dict[tuple[str, str, str], Data]()

    def row(portfolio: str, sort: str, name: str) -> Data:
        empty = {"portfolio": portfolio, "sort": sort, "holding": name, "traded": 0.0, "unsettled": 0.0}
        return rows.setdefault((portfolio, sort, name), {**empty, "unsettled_trades": []})

    for portfolio, sort, name, size in _held(book):
        row(portfolio, sort, name)["traded"] += size
    for booked in book.trades.booked():
        trade = vars(booked.terms)
        if trade["kind"] == "cash" or not (entry := entry_of(trade)):
            continue
        if entry[0] in _LOANS and trade["maturity"] > book.valuation_date:
            row(trade["portfolio"], *entry[:2])["traded"] += float(entry[2])
        if book.trades.settlement_day(booked) > book.valuation_date.toordinal():
            own = row(trade["portfolio"], *entry[:2])
            own["unsettled"] += float(entry[2])
            own["unsettled_trades"].append(trade["id"])
    return {"holdings": [{**each, "settled": each["traded"] - each["unsettled"]} for _, each in sorted(rows.items())]}


def tables(data: Data) -> list[Table]:
    columns = [Column("portfolio", "Portfolio"), Column("holding", "Holding")]
    columns += [number(key, key.title()) for key in ("traded", "unsettled", "settled")]
    return [table("holdings", "Nominals and balances", columns, data["holdings"], empty="Nothing is held.")]


REPORT = ReportDefinition("Custody", Options, make, tables)
