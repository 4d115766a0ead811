"""`report custody`: the book in the terms of a custodian's or a back office's statement."""

from collections.abc import Iterator, Mapping
from datetime import date
from decimal import Decimal
from typing import Any

from kronevagt.book.statements.positions import positions
from kronevagt.book.trades.book import Book
from kronevagt.models.events.parsing import parse_event
from kronevagt.models.events.trading import TradeEvent
from kronevagt.pricing.basics.calendars import SPOT_DAYS, add_business_days
from kronevagt.pricing.rates.bonds import standard_settlement
from kronevagt.reports.formats.layout import Column, Table, number, table
from kronevagt.reports.framework.definition import Data, Options, ReportDefinition, Run

SECURITY = "security"

_SIZE_OF_OUTRIGHT = {"bond": "nominal", "shares": "quantity", "future": "contracts", "gold": "ounces"}
_LOANS = ("deposit", "borrowing", "repo", "reverse_repo")


def entry_of(trade: Mapping[str, Any]) -> tuple[str, str, Decimal] | None:
    """The sort, name and signed size of what a trade holds; None for a kind that statements do not list."""
    kind = trade["kind"]
    if size := _SIZE_OF_OUTRIGHT.get(kind):
        signed = trade[size] if trade["side"] == "buy" else -trade[size]
        return ("gold", "gold", signed) if kind == "gold" else (SECURITY, trade["instrument"], signed)
    if kind in _LOANS:
        return kind, f"{kind} {trade['currency']} {trade['counterparty']} {trade['maturity']}", trade["amount"]
    return ("cash", f"cash {trade['currency']}", trade["amount"]) if kind == "cash" else None


def _settles(book: Book, trade: Mapping[str, Any], trade_day: int) -> int:
    if trade["opening"] or trade["kind"] == "future":
        return trade_day
    if day := trade.get("settlement") or trade.get("start"):
        return int(day.toordinal())
    if trade["kind"] == "gold":
        return add_business_days(None, trade_day, SPOT_DAYS)
    terms: Any = book.market.reference.terms(trade["instrument"])
    return standard_settlement(terms, trade_day)


def _held(book: Book) -> Iterator[tuple[str, str, str, float]]:
    """Positions, since drawings, coupons and maturities change what the trades say."""
    for held in positions(book.holdings):
        name, size = held["instrument"], held["nominal"]
        if held["kind"] in ("bond", "equity", "future"):
            size /= float(getattr(book.market.reference.terms(name), "contract_size", 1))
            yield held["portfolio"], SECURITY, name, size
        elif held["product"] == "gold":
            yield held["portfolio"], "gold", "gold", size
        elif name == f"cash {held['currency']}":
            yield held["portfolio"], "cash", name, size


def make(run: Run[Options]) -> Data:
    book, rows = run.book_monitor.book, dict[tuple[str, str, str], Data]()

    def row(portfolio: str, sort: str, name: str) -> Data:
        empty = {"portfolio": portfolio, "sort": sort, "holding": name, "traded": 0.0, "unsettled": 0.0}
        return rows.setdefault((portfolio, sort, name), {**empty, "unsettled_trades": []})

    for portfolio, sort, name, size in _held(book):
        row(portfolio, sort, name)["traded"] += size
    today = book.holdings.today
    for deal in book.trades.values():
        event = parse_event(deal.texts[deal.booked]) if deal.booked else None
        trade = vars(event) if isinstance(event, TradeEvent) else None
        if not trade or trade["kind"] == "cash" or not (entry := entry_of(trade)):
            continue
        if entry[0] in _LOANS and trade["maturity"] > date.fromordinal(today):
            row(trade["portfolio"], *entry[:2])["traded"] += float(entry[2])
        if _settles(book, trade, deal.trade_day) > today:
            own = row(trade["portfolio"], *entry[:2])
            own["unsettled"] += float(entry[2])
            own["unsettled_trades"].append(trade["id"])
    return {"holdings": [{**each, "settled": each["traded"] - each["unsettled"]} for _, each in sorted(rows.items())]}


def tables(data: Data) -> list[Table]:
    columns = [Column("portfolio", "Portfolio"), Column("holding", "Holding")]
    columns += [number(key, key.title()) for key in ("traded", "unsettled", "settled")]
    return [table("holdings", "Nominals and balances", columns, data["holdings"], empty="Nothing is held.")]


REPORT = ReportDefinition("Custody", Options, make, tables)
