"""`report names`: what a trade can name."""

from kronevagt.reports.formats.layout import Column, Table, number, table
from kronevagt.reports.framework.definition import Data, Options, ReportDefinition, Run


def make(run: Run[Options]) -> Data:
    holdings, market = run.book_monitor.book.holdings, run.fold.market
    reference, held = market.reference, {position.portfolio for position in holdings.positions if position.portfolio}
    instruments = []
    for name in sorted({*reference.instruments, *reference.listed}):
        terms, mark = reference.terms(name), market.marks.get(name)
        described = {key: getattr(terms, key, None) for key in ("kind", "issuer", "currency", "maturity")}
        instruments.append({"instrument": name, **described, "price": mark and mark.clean})
    return {
        "portfolios": [{"portfolio": path} for path in sorted(holdings.settings.portfolios or held)],
        "parties": [
            {"party": party.id, "name": party.name, "kind": party.kind, "country": party.country}
            for _, party in sorted(reference.parties.items())
        ],
        "instruments": instruments,
    }


def _texts(*keys: str) -> list[Column]:
    return [Column(key, key.capitalize()) for key in keys]


def tables(data: Data) -> list[Table]:
    terms = _texts("instrument", "kind", "issuer", "currency")
    terms += [Column("maturity", "Maturity", "date"), number("price", "Last price", 3)]
    return [
        table("instruments", "Instruments", terms, data["instruments"]),
        table("parties", "Parties", _texts("party", "name", "kind", "country"), data["parties"]),
        table("portfolios", "Portfolios", _texts("portfolio"), data["portfolios"]),
    ]


REPORT = ReportDefinition("Portfolios, parties and instruments", Options, make, tables)
