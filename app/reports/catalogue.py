"""The table of reports. It imports none of them, so the command and the monitor start without their libraries."""

from importlib import import_module
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

if TYPE_CHECKING:
    from kronevagt.reports.definition import Report


class Listing(NamedTuple):
    summary: str
    module: str  # In this package; it defines REPORT.
    # What a running monitor hands over: a snapshot of the market, lots, limits and open breaches; that and every
    # trade; that snapshot and the market's history; or its journal, to be replayed.
    reads: Literal["holdings", "records", "history", "journal"] = "holdings"
    several_books: bool = False
    is_summed_unasked: bool = True  # Of a report on several.

    @property
    def takes_all(self) -> bool:
        return self.several_books and self.is_summed_unasked

    replays_for: tuple[str, ...] = ()  # Options that make it read the journal.


REPORTS: dict[str, Listing] = {
    "overview": Listing("Totals, the tightest rows, open breaches and the age of quotes.", "overview"),
    "exposure": Listing("Market value, duration and currency exposure.", "exposure", several_books=True),
    # One book's debt would hide another's claim.
    "credit": Listing(
        "Credit exposure, credit lines and rating migration.", "credit", several_books=True, is_summed_unasked=False
    ),
    "liquidity": Listing("What can be released in time, and undrawn programmes.", "liquidity"),
    "turnover": Listing("What was dealt with each counterparty.", "turnover", "records"),
    "limits": Listing("Every limit row, now or at the previous close.", "limits", several_books=True),
    "row": Listing("The positions and holds behind one limit row.", "row"),
    "row-history": Listing("One limit row through time.", "row_history", "journal"),
    "limit-review": Listing("Limits that match nothing, or name what is not known.", "limit_review"),
    "benchmarks": Listing("What each benchmark holds, and how its portfolio lies against it.", "benchmarks"),
    "breaches": Listing("A quarter's breaches, their handling, and overrides.", "breaches", "journal", True),
    "custody": Listing("Nominals and balances, as traded and as settled.", "custody", "records"),
    "trail": Listing("How a decision, trade or breach came about; or trades with no check.", "trail", "journal"),
    "names": Listing("The portfolios, parties and instruments that a trade can name.", "names"),
    "curves": Listing("Zero rates, discount factors and forward rates.", "curves"),
    "convexity": Listing("Price and duration across 17 shifts of the curve, with callable bonds.", "convexity"),
    "performance": Listing("Time-weighted returns against the benchmarks, and their parts.", "performance", "journal"),
    "var": Listing("Value-at-Risk and expected shortfall, with their breakdowns.", "var", "history"),
    "stress": Listing("Losses in the worst periods of history, and in scenarios.", "stress", "history"),
    "pca": Listing("Principal components of each curve's changes.", "pca", "history"),
    "backtest": Listing("How often one-day VaR would have been exceeded.", "backtest", "history"),
    "climate": Listing("The climate footprint, and what changed it.", "climate", replays_for=("since",)),
    "cpic": Listing("The Scope 3 capital charge and SA-CCR capital, by counterparty.", "cpic"),
    "result": Listing("A period's financial result by business area, and its distribution.", "result", "journal"),
    "relative-value": Listing(
        "Cheap and dear bonds: spreads, theoretical prices, Z-scores.", "relative_value", "journal"
    ),
    "operational-risk": Listing("The register of operational risks, ranked.", "operational_risk"),
}


def load(name: str) -> "Report[Any]":
    report: Report[Any] = import_module(f"kronevagt.reports.{REPORTS[name].module}").REPORT
    return report
