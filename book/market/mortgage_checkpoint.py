"""Writes and restores the checkpoint section `mortgages`. Payment tables are recalculated from their anchors."""

from collections import deque
from datetime import datetime
from typing import Any

from kronevagt.book.market.mortgage.spreads import SolvedMark
from kronevagt.book.market.mortgage.state import TimedVolatility, VendorQuote
from kronevagt.book.market.mortgage.tables import PaymentTables
from kronevagt.book.market.quotes import CURVES_KEPT
from kronevagt.book.market.state import Market
from kronevagt.models.events.mortgage import Debtors, PrepaymentModel, VendorFigures
from kronevagt.models.products.instruments import MortgageBond
from kronevagt.pricing.mortgage.anchors import Anchor
from kronevagt.pricing.mortgage.callables import PaymentTable
from kronevagt.pricing.mortgage.inputs import Volatility
from kronevagt.pricing.rates.curves import Curve

FORMAT = 1
_time = datetime.fromisoformat


def _curve_row(curve: Curve) -> list[Any]:
    return [curve.tenors, curve.rates.tolist()]


def rows_of(market: Market) -> list[list[Any]]:
    """Returns the section's rows in the order in which they can be restored. Each row starts with its kind."""
    mortgages = market.mortgages
    rows: list[list[Any]] = [[event_type, text] for (event_type, _), text in mortgages.texts.items()]
    for quote in mortgages.vendors.values():
        text = quote.figures.model_dump_json(exclude={"time", "meta"})
        rows.append(["vendor", text, quote.time.isoformat(), quote.basis and _curve_row(quote.basis)])
    for curve_id, quotes in mortgages.volatilities.items():
        rows += [["volatility", curve_id, time.isoformat(), own.short_rate, own.shift] for time, own in quotes]
    for curve_id, tables in mortgages.tables.items():
        anchors = dict.fromkeys((tables.anchor, *(table.anchor for table in tables.of.values())))
        kept = [[a.number, _curve_row(a.curve), a.day, a.volatility.short_rate, a.volatility.shift] for a in anchors]
        numbers = {name: table.anchor.number for name, table in tables.of.items()}
        rows.append(["tables", curve_id, tables.renewed.isoformat(), kept, numbers, sorted(tables.failed)])
    for name in mortgages.bonds:
        if isinstance(mark := market.marks.get(name), SolvedMark):
            rows.append(["spreads", name, [list(pair) for pair in mark.spreads.items()]])
    return [["format", FORMAT], *rows] if rows else []


def restore(market: Market, rows: list[list[Any]]) -> None:
    """Restores the section. Instruments and prices must have been restored first."""
    mortgages = market.mortgages
    for name, instrument in market.reference.instruments.items():
        if isinstance(instrument.bond, MortgageBond):
            mortgages.bonds[name] = instrument.bond
    for row in rows:
        match row:
            case ["format", number] if number > FORMAT:
                raise ValueError(f"its section `mortgages` has the format {number}, and this release reads {FORMAT}")
            case ["debtors", text]:
                mortgages.keep(Debtors.model_validate_json(text))
            case ["prepayment_model", text]:
                mortgages.keep(PrepaymentModel.model_validate_json(text))
            case ["vendor", text, time, basis]:
                figures = VendorFigures.model_validate_json(text)
                mortgages.vendors[figures.instrument] = VendorQuote(figures, _time(time), basis and Curve(*basis))
            case ["volatility", curve_id, time, short_rate, shift]:
                quotes = mortgages.volatilities.setdefault(curve_id, deque(maxlen=CURVES_KEPT))
                quotes.append(TimedVolatility(_time(time), Volatility(short_rate, shift)))
            case ["tables", curve_id, renewed, kept, numbers, failed]:
                anchors = {n: Anchor(n, Curve(*curve), day, Volatility(*own)) for n, curve, day, *own in kept}
                tables = mortgages.tables[curve_id] = PaymentTables(anchors[kept[0][0]], _time(renewed))
                tables.of = {
                    name: PaymentTable(mortgages.series(name), anchors[number]) for name, number in numbers.items()
                }
                tables.failed = set(failed)
            case ["spreads", name, spreads]:
                mark = market.marks[name]
                market.marks[name] = SolvedMark(mark.clean, mark.time, mark.basis, dict(spreads))
