"""`report names`: the portfolios, parties and instruments that a trade can name."""

from kronevagt.reports.formats.layout import Column, Table, number, table, texts
from kronevagt.reports.framework.definition import Data, Options, ReportDefinition, Run


def make(run: Run[Options]) -> Data:
    book = run.book
    return {
        "portfolios": [{"portfolio": path} for path in sorted(book.settings.portfolios or book.positions.portfolios())],
        "parties": [
            {"party": party.id, "name": party.name, "kind": party.kind, "country": party.country}
            for _, party in sorted(book.market.parties.items())
        ],
        "instruments": [instrument._asdict() for instrument in book.market.instruments()],
    }


def tables(data: Data) -> list[Table]:
    terms = texts("instrument", "kind", "issuer", "currency")
    terms += [Column("maturity", "Maturity", "date"), number("price", "Last price", 3)]
    return [
        table("instruments", "Instruments", terms, data["instruments"]),
        table("parties", "Parties", texts("party", "name", "kind", "country"), data["parties"]),
        table("portfolios", "Portfolios", texts("portfolio"), data["portfolios"]),
    ]


REPORT = ReportDefinition("Portfolios, parties and instruments", Options, make, tables)
