"""`report holdings`: every position, valued."""

from kronevagt.reports.formats.layout import Column, Table, amount, number, table, texts
from kronevagt.reports.framework.common import note_data_quality, share_pct
from kronevagt.reports.framework.definition import Data, Options, ReportDefinition, Run

_NAMING = ("portfolio", "instrument", "kind", "currency", "party", "nominal", "market_value", "krone_duration")
_OF_BONDS = ("accrued", "yield_pct", "modified_duration", "theoretical")


def make(run: Run[Options]) -> Data:
    book, market, rows = run.book, run.book.market, []
    positions, instruments = book.positions.listed(), {each.instrument: each for each in market.instruments()}
    total = round(sum(held["market_value"] for held in positions), 2)
    for held in map(dict, positions):
        party, instrument = market.parties.get(str(held["party"])), instruments.get(str(held["instrument"]))
        row: Data = {key: held.get(key) for key in (*_NAMING, *_OF_BONDS)}
        row["price"] = held.get("clean", instrument and instrument.price)
        row["rating"], row["maturity"] = party and market.rating(party), instrument and instrument.maturity
        rows.append(row | {"share_pct": share_pct(row["market_value"], total)})
    note_data_quality(run)
    duration = round(sum(held["krone_duration"] for held in positions), 2)
    return {
        "currency": book.settings.base_currency,
        "market_value": total,
        "krone_duration": duration,
        "holdings": rows,
    }


def tables(data: Data) -> list[Table]:
    columns = [
        *texts("portfolio", "instrument", "kind", "currency", "party", "rating"),
        Column("maturity", "Maturity", "date"),
    ]
    columns += [amount("nominal", "Nominal"), number("price", "Price", 3), number("accrued", "Accrued", 3)]
    columns += [amount("market_value", "Market value"), number("share_pct", "Share %", 1)]
    columns += [number("yield_pct", "Yield %", 3), number("modified_duration", "Duration")]
    columns.append(amount("krone_duration", "Krone duration"))
    total = {key: data[key] for key in ("market_value", "krone_duration")}
    note = f"Nominals are in their own currency, and values in {data['currency']}. Prices and accrued are per 100."
    return [table("holdings", "Holdings", columns, data["holdings"], total, note, "Nothing is held.")]


REPORT = ReportDefinition("Holdings statement", Options, make, tables)
