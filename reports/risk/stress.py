"""`report stress`: the worst periods in history, and scenarios."""

from typing import Annotated, Any

from pydantic import Field

from kronevagt.connectors.files.toml import parse_toml
from kronevagt.models.risk import StressParameters
from kronevagt.pricing.risk.moves import GROUPS
from kronevagt.reports.formats.layout import Column, Table, amount, table
from kronevagt.reports.framework.definition import FROM_FILE, Data, ReportDefinition, ReportError, Run
from kronevagt.reports.risk.options import RiskOptions, data_of, history_tables, options_of, parameters_of

_SEARCHES = {
    "one_period": "Worst period for rates and currencies together",
    "each_group": "Worst period for each kind of risk",
    "each_segment": "Worst period for each segment and currency",
}


class _Scenarios(RiskOptions):
    scenarios: Annotated[str, FROM_FILE] = Field("", description="TOML, with a [[scenario]] table for each.")


def make(run: Run[Any]) -> Data:
    scenarios = None
    if run.options.scenarios:
        document, _ = parse_toml(run.options.scenarios, "scenarios")
        if document.keys() != {"scenario"}:
            raise ReportError("scenarios: should hold [[scenario]] tables and nothing else")
        scenarios = document["scenario"]
    parameters = parameters_of(StressParameters, run.options, scenarios=scenarios)
    return data_of(run, parameters, run.book.risk.stress_tests(parameters))


def _losses(*names: str) -> list[Column]:
    return [amount(name, name.replace("_", " ").capitalize()) for name in names]


def tables(data: Data) -> list[Table]:
    def searches(key: str, title: str) -> Table:
        named = ({**found, "search": _SEARCHES[found["search"]]} for found in data[key])
        columns = [Column("search", "Search"), *_losses(*GROUPS, "total")]
        return table(key, title, columns, named, empty="History holds no period of that length.")

    asked = data["parameters"]
    periods = [{**period, "search": found["search"]} for found in data["searches"] for period in found["periods"]]
    when = [Column("search", "Search"), Column("group", "Risk"), Column("part", "Part")]
    when += [Column("first", "From", "date"), Column("last", "To", "date"), amount("loss", "Loss")]
    by_scenario = [Column("scenario", "Scenario"), *_losses(*GROUPS, "spreads", "interaction", "total")]
    without = f"The same without {data['books'][0]['base_currency']}/{asked['peg_currency']}"
    return [
        searches("searches", f"Losses in the worst periods of {asked['period_days']} days"),
        *([searches("searches_without_peg", without)] if data["searches_without_peg"] else []),
        table("scenarios", "Losses in scenarios", by_scenario, data["scenarios"]),
        table("periods", "The periods", when, periods),
        *history_tables(data["history"]),
    ]


REPORT = ReportDefinition("Stress tests", options_of(StressParameters, _Scenarios), make, tables)
