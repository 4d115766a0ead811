"""`report turnover`: how much was dealt with each counterparty."""

from collections.abc import Iterator, Sequence
from datetime import date
from typing import NamedTuple

from kronevagt.models.errors import some_of
from kronevagt.reports.formats.layout import Column, Table, amount, number, table
from kronevagt.reports.framework.common import PeriodOptions, grouped, share_pct
from kronevagt.reports.framework.definition import Data, ReportDefinition, Run
from kronevagt.reports.readmodel.trades import TradesView

_NOT_DEALT = ("cash", "balance", "facility")


class _Dealt(NamedTuple):
    counterparty: str
    portfolio: str
    product: str
    currency: str
    side: str
    in_currency: float  # Hundredths.
    hundredths: int | None  # Of the base currency; None if there is no rate.


def _dealt(trades: TradesView, first: date, last: date) -> Iterator[_Dealt]:
    for trade in trades.booked(first, last):
        if not trade.terms.opening and trade.terms.kind not in _NOT_DEALT:
            position, *sizes = trades.ticket(trade)
            counterparty, side = (getattr(trade.terms, name, None) or "" for name in ("counterparty", "side"))
            yield _Dealt._make((counterparty, position.portfolio, position.product, position.currency, side, *sizes))


def _figures(dealt: Sequence[_Dealt], whole: int) -> Data:
    def total(*sides: str) -> int:
        return sum(each.hundredths or 0 for each in dealt if each.side in sides)

    turnover = total("buy", "sell", "")
    return {
        "trades": len(dealt),
        "counterparties": len({each.counterparty for each in dealt} - {""}),
        "bought": total("buy") / 100,
        "sold": total("sell") / 100,
        "other": total("") / 100,
        "turnover": turnover / 100,
        "share_pct": share_pct(turnover, whole),
    }


def make(run: Run[PeriodOptions]) -> Data:
    first, last = run.options.days()
    dealt = list(_dealt(run.book.trades, first or date.min, last or date.max))
    whole = sum(each.hundredths or 0 for each in dealt)
    if unconverted := {each.currency for each in dealt if each.hundredths is None}:
        run.notes.append(f"With no rate for {some_of(unconverted)}, those deals are counted but add to no amount.")

    def split(*keys: str) -> list[Data]:
        groups = grouped(dealt, lambda each: tuple(getattr(each, key) for key in keys))
        rows = [
            {name: part or None for name, part in zip(keys, key, strict=True)}
            | _figures(own, whole)
            | ({"in_currency": round(sum(each.in_currency for each in own)) / 100} if "currency" in keys else {})
            for key, own in sorted(groups.items())
        ]
        return sorted(rows, key=lambda row: -row["turnover"])

    return {
        "currency": run.book.settings.base_currency,
        "from": first,
        "to": last,
        **_figures(dealt, whole),
        "by_counterparty": split("counterparty"),
        "by_portfolio": split("portfolio"),
        "by_product": split("product"),
        "details": sorted(split("counterparty", "product", "currency"), key=lambda row: row["counterparty"] or ""),
    }


def tables(data: Data) -> list[Table]:
    period = "".join(f" {word} {data[word]}" for word in ("from", "to") if data[word])
    counterparty, product = Column("counterparty", "Counterparty"), Column("product", "Type")
    trades, parties = number("trades", "Trades", 0), number("counterparties", "Counterparties", 0)
    amounts = [*(amount(key, key.capitalize()) for key in ("bought", "sold", "other", "turnover"))]
    amounts.append(number("share_pct", "Share %", 1))
    explained = (
        "By trade date, at the valuation date's exchange rates. A bond counts at its nominal, an exchange at what was "
        "bought, and a loan or swap once. Opening holdings, cancelled trades and transfers of cash do not count."
    )

    def split(id: str, by: str, *columns: Column, note: str = "") -> Table:
        rows = ({**row, "counterparty": row.get("counterparty") or "(not stated)"} for row in data[id])
        title, total = f"By {by}{period}, in {data['currency']}", {**data, "currency": None}
        return table(id, title, [*columns, *amounts], rows, total, note, "Nothing was dealt.")

    in_currency = Column("currency", "Currency"), amount("in_currency", "In that currency")
    return [
        split("by_counterparty", "counterparty", counterparty, trades, note=explained),
        split("by_portfolio", "portfolio", Column("portfolio", "Portfolio"), parties, trades),
        split("by_product", "instrument type", product, parties, trades),
        split("details", "counterparty, type and currency", counterparty, product, *in_currency, trades),
    ]


REPORT = ReportDefinition("Turnover", PeriodOptions, make, tables)
