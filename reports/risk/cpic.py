"""`report cpic`: each counterparty's Scope 3 capital charge, beside its SA-CCR capital."""

from pydantic import Field

from kronevagt.models.errors import shown, some_of
from kronevagt.models.events.climate import CpicParameters
from kronevagt.pricing.climate.paper import FITTED_VOLATILITY_PCT
from kronevagt.reports.formats.layout import Column, Table, amount, number, table
from kronevagt.reports.framework.definition import Data, Options, ReportDefinition, ReportError, Run


class CpicOptions(Options, CpicParameters):
    party: list[str] = Field([], description="Only this counterparty.")


def make(run: Run[CpicOptions]) -> Data:
    options = run.options
    for party in options.party:
        if party not in run.book.market.parties:
            raise ReportError(f"No party {shown(party)}; have {some_of(run.book.market.parties)}")
    data = run.book.risk.cpic(options.paths, options.seed, options.party)
    for row in data["counterparties"]:
        if row["missing"]:
            run.notes.append(f"The totals leave out {row['party']}: {row['missing']}.")
        if row["not_modelled"]:
            run.notes.append(f"The set of {row['party']} leaves out: {', '.join(row['not_modelled'])}.")
    return data


def _assumptions(data: Data) -> str:
    settings, hazard = data["settings"], data["tax_hazard_bp"]
    prices = "own carbon prices" if settings["carbon_price"] else f"NGFS scenario {settings['carbon_scenario']}"
    volatility = settings["carbon_volatility_pct"]
    fitted = " (fitted to the paper's 20-year swap)" if volatility == FITTED_VOLATILITY_PCT else ""
    words = [f"Alpha {settings['alpha']:g}", prices, f"carbon volatility {volatility:g} %{fitted}"]
    words += [] if hazard is None else [f"tax hazard {hazard:,.0f} bp"]
    covered = data["data_coverage_pct"]
    return "; ".join(words) + ("." if covered is None else f". Figures cover {covered:.1f} % of the notional.")


def tables(data: Data) -> list[Table]:
    party, rows = Column("party", "Counterparty"), data["counterparties"]
    known = [row for row in rows if row["cpic"] is not None]
    beside = [row | {"saccr_capital": row["saccr"] and row["saccr"]["capital"]} for row in rows]
    capital = [party, number("years", "Years", 1), amount("notional", "Notional"), amount("el", "Expected loss")]
    capital += [amount("cpic", "CPIC"), number("cpic_bp", "bp", 1), number("cpic_bp_a_year", "bp a year", 1)]
    capital += [amount("saccr_capital", "SA-CCR"), number("saccr_bp", "bp", 1)]
    capital += [number("saccr_bp_a_year", "bp a year", 1), number("ratio", "CPIC / SA-CCR")]
    cover = [party, Column("method", "CPIC by"), amount("cpic_se", "Error"), number("coverage_pct", "Covered %", 1)]
    cover += [number("coverage_se_pct", "Error"), amount("q975", "97.5th percentile"), amount("q975_se", "Error")]
    cover += [number("q975_bp", "bp", 0), number("alpha_needed", "Alpha for it", 1)]
    figures = [party, Column("products", "Products"), amount("value", "Value"), Column("figures_of", "Figures of")]
    figures += [amount("emissions_tonnes", "Tonnes"), Column("emissions_year", "Year"), amount("evic", "EVIC")]
    figures += [Column("evic_currency", "In"), Column("evic_year", "Year")]
    saccr = [party, Column("margined", "Margined"), amount("replacement_cost", "Replacement cost")]
    saccr += [amount("add_on", "Add-on"), number("multiplier", "Multiplier", 3), amount("ead", "EAD")]
    none = "No company owes the book anything."
    return [
        table("cpic", "CPIC and SA-CCR capital", capital, beside, data, _assumptions(data), none),
        table("coverage", "How often CPIC covers the tax", cover, known, note=f"On {data['paths']:,} paths."),
        table(
            "sets",
            "Netting sets",
            figures,
            (row | {key: str(row.get(key, "")) for key in ("emissions_year", "evic_year")} for row in rows),
        ),
        table("saccr", "SA-CCR", [*saccr, amount("capital", "Capital")], (r | r["saccr"] for r in rows if r["saccr"])),
        table(
            "profile",
            "Expected loss from each horizon on",
            [party, number("years", "Years"), amount("el", "Expected loss"), amount("el_se", "Error")],
            ({"party": row["party"], **point} for row in known for point in row["profile"]),
        ),
    ]


REPORT = ReportDefinition("Scope 3 capital charge", CpicOptions, make, tables)
