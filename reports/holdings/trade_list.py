"""`report trades`: a period's trades, each in the version that is booked."""

from datetime import date

from kronevagt.reports.formats.layout import Column, Table, amount, number, table, texts
from kronevagt.reports.framework.common import PeriodOptions
from kronevagt.reports.framework.definition import Data, ReportDefinition, Run
from kronevagt.reports.readmodel.trades import BookedTrade, TradesView

_STATED = (
    "version",
    "portfolio",
    "kind",
    "instrument",
    "counterparty",
    "side",
    "maturity",
    "dealer",
    "check",
    "opening",
)


def _row(trades: TradesView, trade: BookedTrade) -> Data:
    terms, ticket = vars(trade.terms), trades.ticket(trade)
    settlement = terms.get("settlement") or terms.get("start")
    if terms["kind"] in ("bond", "shares", "gold"):
        settlement = date.fromordinal(trades.settlement_day(trade))
    price = terms.get("price", terms.get("rate_pct"))
    return {
        "trade": trade.terms.id,
        **{key: terms.get(key) for key in _STATED},
        "trade_date": date.fromordinal(trade.trade_day),
        "settlement": settlement,
        "size": float(trade.terms.size),
        "currency": ticket.position.currency,
        "price": None if price is None else float(price),
        "amount": ticket.hundredths and ticket.hundredths / 100,
    }


def make(run: Run[PeriodOptions]) -> Data:
    (first, last), trades = run.options.days(), run.book.trades
    rows = [_row(trades, trade) for trade in trades.booked(first or date.min, last or date.max)]
    rows.sort(key=lambda row: (row["trade_date"], row["trade"]))
    return {"currency": run.book.settings.base_currency, "from": first, "to": last, "trades": rows}


def tables(data: Data) -> list[Table]:
    columns = [Column("trade", "Trade"), number("version", "Version", 0), Column("trade_date", "Trade date", "date")]
    columns += [Column("settlement", "Settlement", "date"), *texts("portfolio", "kind", "instrument", "counterparty")]
    columns += [Column("side", "Side"), amount("size", "Size"), Column("currency", "Currency")]
    columns += [number("price", "Price or rate", 3), amount("amount", f"Ticket in {data['currency']}")]
    columns += texts("dealer", "check")
    return [table("trades", "Trades", columns, data["trades"], empty="No trade has a date in the period.")]


REPORT = ReportDefinition("Trade list", PeriodOptions, make, tables)
