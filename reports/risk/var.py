"""`report var`: Value-at-Risk and its breakdowns."""

from typing import Any

from pydantic import Field

from kronevagt.models.risk import VarParameters
from kronevagt.reports.formats.layout import Column, Table, amount, number, table
from kronevagt.reports.framework.definition import Data, ReportDefinition, ReportError, Run
from kronevagt.reports.risk.options import RiskOptions, data_of, history_tables, options_of, parameters_of

_FIGURES = {
    "var": "Value-at-Risk",
    "expected_shortfall": "Expected shortfall",
    "var_without_gold": "VaR without the gold",
    "var_without_hedges": "VaR without the hedges",
    "market_value": "Market value",
}


class _Varying(RiskOptions):
    vary_currency: str | None = Field(None, description="Show VaR as the exposure to this currency varies.")
    vary_against: str | None = Field(
        None, description="The currency that pays for the varied exposure.  [default: EUR]"
    )
    vary_low: float | None = Field(None, description="The lowest exposure, in the base currency.")
    vary_high: float | None = Field(None, description="The highest exposure, in the base currency.")
    vary_steps: int | None = Field(None, description="The number of steps between the two exposures.  [default: 20]")


def make(run: Run[Any]) -> Data:
    vary = {name[5:]: value for name, value in run.options if name.startswith("vary_") and value is not None}
    if vary and "currency" not in vary:
        raise ReportError("The other vary options go with vary_currency")
    parameters = parameters_of(VarParameters, run.options, vary=vary or None)
    return data_of(run, parameters, run.book.risk.value_at_risk(parameters))


def _summary(data: Data) -> list[Table]:
    asked, pegged = data["parameters"], data["breakdown_without_peg"] or {}
    basis = (
        f"{asked['method'].replace('_', ' ').capitalize()}, {asked['confidence_pct']:g} %, horizon in trading days "
        f"{asked['horizon_days']:g}, from {asked['changes']} changes. A loss is positive."
    )
    figures = ({"figure": label, "amount": data[key]} for key, label in _FIGURES.items())
    groups = [
        {"group": name.replace("_", " ").capitalize(), "var": var, "pegged": pegged.get(name)}
        for name, var in data["breakdown"].items()
    ]
    peg = f"{data['books'][0]['base_currency']}/{asked['peg_currency']}"
    by_group = [
        Column("group", "Risk"),
        amount("var", "VaR"),
        *([amount("pegged", f"Without {peg}")] if pegged else []),
    ]
    return [
        table("summary", "Summary", [Column("figure", "Figure"), amount("amount", "Amount")], figures, note=basis),
        table("breakdown", "By kind of risk", by_group, groups[:-1], groups[-1]),
    ]


def tables(data: Data) -> list[Table]:
    parts = [amount("market_value", "Market value"), amount("krone_duration", "Krone duration")]
    parts += [amount("foreign_value", "In foreign currency"), amount("var", "VaR alone")]
    parts += [amount("component_var", "Component VaR")]
    whole = {"market_value": data["market_value"], "var": data["var"], "component_var": data["var"]}
    factors = [Column("factor", "Factor"), number("volatility_pct", "Yearly volatility")]
    factors += [amount("sensitivity", "Gain on a rise of 1"), amount("component_var", "Component VaR")]
    found = [
        *_summary(data),
        table("portfolios", "By portfolio", [Column("portfolio", "Portfolio"), *parts], data["portfolios"], whole),
        table("currencies", "By currency", [Column("currency", "Currency"), *parts], data["currencies"], whole),
        table("factors", "Factors", factors, data["factors"], note="Percentage points for rates, else per cent."),
    ]
    if varied := data["varied"]:
        title = f"As the exposure to {varied['currency']} varies, against {varied['against']}"
        columns = [amount("exposure", "Exposure"), amount("var", "VaR")]
        found.append(table("varied", title, columns, varied["points"], note=f"It is {varied['exposure']:,.0f}."))
    bins = [amount("from", "Loss from"), amount("to", "To"), number("share_pct", "Probability %", 3)]
    found.append(table("distribution", "Distribution of losses", bins, data["distribution"]))
    return found + history_tables(data["history"])


REPORT = ReportDefinition("Value-at-Risk", options_of(VarParameters, _Varying), make, tables)
