"""The catalogue of reports. It imports none of them, so the command and the monitor start without their libraries."""

from importlib import import_module
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

if TYPE_CHECKING:
    from kronevagt.reports.framework.definition import ReportDefinition


class CatalogueEntry(NamedTuple):
    summary: str
    module: str  # Under kronevagt.reports. The module defines REPORT.
    # What the report needs from a running monitor. `holdings` is a snapshot of the market, positions, limits and open
    # breaches. `records` adds every trade to that snapshot, and `history` adds the market's history. `journal` is the
    # stored history, with a replay of what follows it.
    reads: Literal["holdings", "records", "history", "journal"] = "holdings"
    several_books: bool = False
    is_summed_unasked: bool = True  # Whether a report on several books takes them all by default.

    @property
    def takes_all(self) -> bool:
        return self.several_books and self.is_summed_unasked

    replays_for: tuple[str, ...] = ()  # Options that need a replay of the journal.


REPORTS: dict[str, CatalogueEntry] = {
    "overview": CatalogueEntry("Totals, the tightest rows, open breaches and the age of quotes.", "holdings.overview"),
    "holdings": CatalogueEntry(
        "Every position, with its price, value, yield, duration and rating.", "holdings.statement"
    ),
    "trades": CatalogueEntry("A period's trades, as they are booked.", "holdings.trade_list", "records"),
    "exposure": CatalogueEntry(
        "Market value, duration and currency exposure.", "holdings.exposure", several_books=True
    ),
    # Credit covers one book by default, since one book's debt would hide another book's claim.
    "credit": CatalogueEntry(
        "Credit exposure, credit lines and rating migration.",
        "holdings.credit",
        several_books=True,
        is_summed_unasked=False,
    ),
    "liquidity": CatalogueEntry("What can be released in time, and undrawn programmes.", "holdings.liquidity"),
    "turnover": CatalogueEntry("What was dealt with each counterparty.", "holdings.turnover", "records"),
    "limits": CatalogueEntry("Every limit row, now or at the previous close.", "compliance.limits", several_books=True),
    "row": CatalogueEntry("The positions and reservations behind one limit row.", "compliance.row"),
    "row-history": CatalogueEntry("One limit row through time.", "compliance.row_history", "journal"),
    "what-if": CatalogueEntry("What a trade would do to the limit rows, with no check.", "compliance.what_if"),
    "limit-review": CatalogueEntry("Limits that match nothing, or name what is not known.", "compliance.limit_review"),
    "rules-change": CatalogueEntry("What a move to newer rules would change.", "compliance.rules_change", "records"),
    "benchmarks": CatalogueEntry(
        "What each benchmark holds, and how its portfolio lies against it.", "holdings.benchmarks"
    ),
    "breaches": CatalogueEntry(
        "A quarter's breaches, their handling, and overrides.", "compliance.breaches", "journal", True
    ),
    "custody": CatalogueEntry("Nominals and balances, as traded and as settled.", "holdings.custody", "records"),
    "trail": CatalogueEntry(
        "How a decision, trade or breach came about; or trades with no check.", "compliance.trail", "journal"
    ),
    "restatements": CatalogueEntry(
        "What late events changed in closed days, by how much and why.", "compliance.restatements", "journal"
    ),
    "names": CatalogueEntry("The portfolios, parties and instruments that a trade can name.", "holdings.names"),
    "curves": CatalogueEntry("Zero rates, discount factors and forward rates.", "holdings.curves"),
    "convexity": CatalogueEntry(
        "Price and duration across 17 shifts of the curve, with callable bonds.", "risk.convexity"
    ),
    "performance": CatalogueEntry(
        "Time-weighted returns against the benchmarks, and their parts.", "performance.returns", "journal"
    ),
    "var": CatalogueEntry("Value-at-Risk and expected shortfall, with their breakdowns.", "risk.var", "history"),
    "stress": CatalogueEntry("Losses in the worst periods of history, and in scenarios.", "risk.stress", "history"),
    "pca": CatalogueEntry("Principal components of each curve's changes.", "risk.pca", "history"),
    "backtest": CatalogueEntry("How often one-day VaR would have been exceeded.", "risk.backtest", "history"),
    "climate": CatalogueEntry("The climate footprint, and what changed it.", "risk.climate", replays_for=("since",)),
    "cpic": CatalogueEntry("The Scope 3 capital charge and SA-CCR capital, by counterparty.", "risk.cpic"),
    "result": CatalogueEntry(
        "A period's financial result by business area, and its distribution.", "performance.result", "journal"
    ),
    "relative-value": CatalogueEntry(
        "Cheap and expensive bonds: spreads, theoretical prices, Z-scores.", "performance.relative_value", "journal"
    ),
    "operational-risk": CatalogueEntry("The register of operational risks, ranked.", "risk.operational_risk"),
}


def load(name: str) -> "ReportDefinition[Any]":
    report: ReportDefinition[Any] = import_module(f"kronevagt.reports.{REPORTS[name].module}").REPORT
    return report
