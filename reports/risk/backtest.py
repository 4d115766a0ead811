"""`report backtest`: how often the holdings would have lost more than their one-day VaR."""

from typing import Any

from kronevagt.models.risk import BacktestParameters
from kronevagt.reports.formats.layout import Column, Table, amount, number, table
from kronevagt.reports.framework.definition import Data, ReportDefinition, Run
from kronevagt.reports.risk.options import data_of, history_tables, options_of, parameters_of

_TESTS = {
    "kupiec": "Kupiec: exceptions are as frequent as they should be",
    "christoffersen": "Christoffersen: they do not cluster",
    "conditional_coverage": "Both together",
}


def make(run: Run[Any]) -> Data:
    parameters = parameters_of(BacktestParameters, run.options)
    return data_of(run, parameters, run.book.risk.backtest(parameters))


def tables(data: Data) -> list[Table]:
    asked = data["parameters"]
    counts = [number("days", "Days", 0), number("exceptions", "Exceptions", 0)]
    span = [Column("first", "From", "date"), Column("last", "To", "date"), *counts]
    basis = f"{asked['method'].replace('_', ' ').capitalize()} VaR at {asked['confidence_pct']:g} % over one day."
    tests = [Column("test", "Test"), number("ratio", "Likelihood ratio", 4), number("p_value", "p-value", 4)]
    exceeded = [Column("date", "Date", "date"), amount("loss", "Loss"), amount("var", "VaR")]
    return [
        table("summary", "Exceptions", [*span, number("expected_exceptions", "Expected")], [data], note=basis),
        table("traffic_light", "Basel traffic light", [Column("zone", "Zone"), *counts], [data["traffic_light"]]),
        table("tests", "Tests", tests, ({"test": label, **data[key]} for key, label in _TESTS.items())),
        table("exception_days", "The days", exceeded, data["exception_days"]),
        *history_tables(data["history"]),
    ]


REPORT = ReportDefinition("Backtest", options_of(BacktestParameters), make, tables)
