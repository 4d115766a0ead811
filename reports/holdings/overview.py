"""`report overview`: the figures on the portal's first page, for the present or any past time."""

from kronevagt.reports.formats.layout import Column, Table, amount, number, table
from kronevagt.reports.framework.common import LIMIT_COLUMNS, note_data_quality
from kronevagt.reports.framework.definition import Data, Options, ReportDefinition, Run


def make(run: Run[Options]) -> Data:
    note_data_quality(run)
    return dict(run.book.overview())


def tables(data: Data) -> list[Table]:
    sums = [amount("gross", "Gross"), amount("net", "Net"), amount("krone_duration", "Krone duration")]
    whole = {"net": data["market_value"], "krone_duration": data["krone_duration"]}
    rows = sorted((row for limit in data["limits"] for row in limit["rows"]), key=lambda row: -row["utilisation_pct"])
    cut = ", ".join(limit["id"] for limit in data["limits"] if limit["is_cut"])
    breaches = [Column("id", "Breach"), *LIMIT_COLUMNS[:2], Column("cause", "Cause")]
    breaches += [Column("opened", "Opened", "time"), Column("handling", "Handling")]
    quotes = [Column("kind", "Kind"), Column("name", "Quote"), number("age_seconds", "Age, seconds", 0)]
    return [
        table("currencies", "By currency", [Column("currency", "Currency"), *sums], data["currencies"], whole),
        table("breaches", "Open breaches", breaches, data["breaches"]),
        table("limits", "Limit rows, fullest first", LIMIT_COLUMNS, rows, note=cut and f"Only the tightest of {cut}."),
        table(
            "quotes",
            f"Age of quotes at {data['time'][:19].replace('T', ' ')}",
            [*quotes, Column("is_stale", "Too old")],
            data["quotes"],
        ),
    ]


REPORT = ReportDefinition("Overview", Options, make, tables)
