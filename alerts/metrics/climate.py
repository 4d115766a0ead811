"""Prometheus series of a book's footprint, and of its CPIC job."""

from collections.abc import Iterator
from typing import Any

from kronevagt.book.climate import footprints
from kronevagt.book.positions.holdings import Holdings

_MOST_PARTIES = 500
_PARTY = ("book", "job_id", "party")
_CLASS = ("book", "class")
CLIMATE_GAUGES: dict[str, tuple[tuple[str, ...], str]] = {
    "carbon_intensity": (_CLASS, "WACI: tonnes of CO2e for each million of GDP or revenue."),
    "carbon_footprint": (_CLASS, "Financed tonnes of CO2e for each million invested."),
    "financed_emissions_tonnes": (_CLASS, "The financed emissions of the holdings that have figures."),
    "climate_coverage_ratio": ((*_CLASS, "metric"), "The share of the holdings that `waci` or `footprint` covers."),
    "paris_aligned": (("book",), "1 if the corporate footprint is at most half its parent index's."),
    "cpic": (("book", "job_id"), "The Scope 3 capital charge of the counterparties that have figures."),
    "cpic_by_party": (_PARTY, "One counterparty's Scope 3 capital charge."),
    "carbon_expected_loss": (_PARTY, "One counterparty's carbon valuation adjustment."),
    "saccr_capital": (_PARTY, "SA-CCR capital for the derivatives with one counterparty."),
    "cpic_parties_without_figures": (("book", "job_id"), "Counterparties whose CPIC is not known."),
}

Samples = Iterator[tuple[str, tuple[str, ...], float]]


def footprint_samples(book: str, holdings: Holdings) -> Samples:
    """Yields the samples of a book's footprint. A figure that is unknown has no series."""
    held = footprints.positions(holdings) if holdings.emitters.figures else None
    if held is None:
        return
    classes = footprints.by_class(footprints.by_subject(holdings, held))
    found: list[tuple[str, tuple[str, ...], float | None]] = []
    for name, sums in classes.items():
        found += [
            ("carbon_intensity", (name,), sums.waci),
            ("carbon_footprint", (name,), sums.footprint),
            ("financed_emissions_tonnes", (name,), sums.financed_tonnes),
        ]
        for metric, pct in (("waci", sums.waci_coverage_pct), ("footprint", sums.footprint_coverage_pct)):
            found.append(("climate_coverage_ratio", (name, metric), pct and pct / 100))
    test = footprints.paris_test(holdings, classes["corporate"], holdings.settings.climate.parent_index)
    found.append(("paris_aligned", (), test["paris_aligned"]))
    yield from ((metric, (book, *labels), value) for metric, labels, value in found if value is not None)


def cpic_samples(figures: dict[str, Any]) -> Samples:
    rows = figures["counterparties"]  # The largest first.
    yield "cpic_parties_without_figures", (), sum(row["cpic"] is None for row in rows)
    if figures["cpic"] is not None:
        yield "cpic", (), figures["cpic"]
    for row in rows[:_MOST_PARTIES]:
        if row["cpic"] is not None:
            yield "cpic_by_party", (row["party"],), row["cpic"]
            yield "carbon_expected_loss", (row["party"],), row["el"]
        if row["saccr"]:
            yield "saccr_capital", (row["party"],), row["saccr"]["capital"]
