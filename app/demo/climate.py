"""Made-up emissions for the demo's states, banks and funds, and one-line summaries of footprint and CPIC."""

from collections.abc import Iterator
from datetime import date
from random import Random

from prometheus_client.parser import text_string_to_metric_families

from kronevagt.demo import universe
from kronevagt.demo.instruments import LISTINGS
from kronevagt.demo.universe import Fields

JOB = {"id": "cpic", "kind": "cpic", "every_seconds": 60, "in_checks": True, "parameters": {"paths": 2_000}}
PARENT_INDEX = "WORLD-INDEX"
# Million tonnes, and revenue and EVIC in billions of euros; then the equity fund's weight and the index's, in per cent.
_COMPANIES = {
    "JERNHOLT-STEEL": (9.0, 14, 18, 2, 9),
    "KULSTRUP-POWER": (22.0, 20, 60, 1, 8),
    "SEJLBY-FOODS": (1.1, 12, 25, 32, 28),
    "TALHUS-SOFTWARE": (0.1, 9, 70, 60, 52),
}
_WITHOUT_FIGURES = ("IE", "SKODDEVIK")  # Keeps the data coverage below 100 %.


def figures(today: date) -> Iterator[Fields]:
    random, year = Random(0), today.year - 2
    euros = {"year": year, "unit": "Mt CO2e", "currency": "EUR", "scale": "billions", "meta": {"source": "made up"}}

    def company(name: str, tonnes: float, revenue: float, evic: float) -> Fields:
        return {
            "type": "company_figures",
            "party": name,
            "scope_1_2": tonnes,
            "revenue": revenue,
            "evic": evic,
            **euros,
        }

    for party in universe.parties():
        if party["kind"] == "sovereign" and party["id"] not in _WITHOUT_FIGURES:
            gdp = random.randrange(300, 4_000)
            made_up = {"emissions": round(gdp * random.uniform(0.1, 0.3)), "debt_pct_gdp": random.randrange(60, 130)}
            yield {"type": "country_figures", "country": party["id"], "gdp": gdp, "gdp_ppp": gdp, **made_up, **euros}
        elif party["kind"] == "bank" and party["id"] not in _WITHOUT_FIGURES:
            yield company(party["id"], random.randrange(2, 20) / 100, 10, 100)
    # The lender to shipowners has the emissions of the shipping company in the CPIC paper.
    yield company(universe.LINKER.issuer, 10.8, 4, 3.2)
    yield from (company(name, *stated[:3]) for name, stated in _COMPANIES.items())
    equities, bonds = (listing.id for listing in LISTINGS if listing.kind == "etf")
    fund = {"type": "fund_figures", "meta": euros["meta"]}
    for name, column in ((equities, 3), (PARENT_INDEX, 4)):
        yield fund | {"fund": name, "weights_pct": {held: stated[column] for held, stated in _COMPANIES.items()}}
    reported = {"year": year, "waci": 140, "footprint": 65, "unit": "t CO2e", "currency": "EUR", "coverage_pct": 93}
    yield fund | {"fund": bonds, "reported": reported}
    yield from (fund | {"fund": name, "parent_index": PARENT_INDEX} for name in (equities, bonds))


def cpic_summary(charges: Fields) -> str:
    largest = charges["counterparties"][0]
    return (
        f"CPIC on made-up emissions: DKK {charges['cpic'] / 1e6:,.1f}m, most of it on {largest['party']} "
        f"({largest['cpic_bp']:,.0f} bp); SA-CCR capital DKK {charges['saccr_capital'] / 1e6:,.1f}m"
    )


def footprint_summary(metrics: str) -> Iterator[str]:
    samples = (sample for family in text_string_to_metric_families(metrics) for sample in family.samples)
    found = {
        (s.name.removeprefix("kronevagt_"), s.labels.get("class"), s.labels.get("metric")): s.value for s in samples
    }
    for name in ("government", "corporate"):
        if ("carbon_intensity", name, None) in found:
            yield (
                f"footprint of {name} holdings, made up: WACI {found['carbon_intensity', name, None]:.0f} t per EUR "
                f"million, {found['financed_emissions_tonnes', name, None]:,.0f} t financed, "
                f"{100 * found['climate_coverage_ratio', name, 'footprint']:.1f} % covered"
            )
