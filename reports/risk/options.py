"""What the market-risk reports share: options made from a job's parameters, and tables on the history used."""

from typing import Any, TypeVar

from pydantic import Field, ValidationError, create_model

from kronevagt.models.errors import shown
from kronevagt.models.events.jobs import first_fault
from kronevagt.models.risk import HistoryRules
from kronevagt.reports.formats.layout import Column, Table, amount, number, table
from kronevagt.reports.framework.definition import Data, Options, ReportError, Run

P = TypeVar("P", bound=HistoryRules)


class RiskOptions(Options):
    proxy: list[str] = Field([], description="A series and what stands in for it, as in curve/DKK=curve/EUR.")


def options_of(parameters: type[HistoryRules], base: type[RiskOptions] = RiskOptions) -> type[Any]:
    """Returns an options model with a field for each simple parameter. `base` declares options for the nested ones."""
    plain: dict[str, Any] = {
        name: (field.annotation, field)
        for name, field in parameters.model_fields.items()
        if name not in ("proxies", "vary", "scenarios")
    }
    made: type[Any] = create_model(f"{parameters.__name__}Options", __base__=base, **plain)
    return made


def parameters_of(model: type[P], options: RiskOptions, **tables: object) -> P:
    """Returns the job's parameters from the report's options, with the nested parameters in `tables`."""
    if odd := [given for given in options.proxy if "=" not in given]:
        raise ReportError(f"proxy: {shown(odd[0])} should be two series, as in curve/DKK=curve/EUR")
    given = {name: value for name, value in options if name in model.model_fields}
    try:
        return model.model_validate(given | tables | {"proxies": dict(pair.split("=", 1) for pair in options.proxy)})
    except ValidationError as error:
        raise ReportError(first_fault(error, model)) from None


def data_of(run: Run[Any], parameters: HistoryRules, figures: Data) -> Data:
    run.notes += figures["warnings"]
    return figures | {"parameters": parameters.model_dump(mode="json")}


def history_tables(history: Data) -> list[Table]:
    """Returns the tables on the market history that was used, leaving out empty ones."""
    first, last = Column("first", "First", "date"), Column("last", "Last", "date")
    series = [Column("series", "Series"), first, last, number("days_missing", "Days missing", 0)]
    series += [Column("proxy", "Proxy"), number("changes_by_proxy", "Changes by proxy", 0)]
    used = (
        f"{history['changes']:,} changes from {history['first']} to {history['last']}. "
        f"Days left out, since some series had no quote: {history['days_left_out']:,}."
    )
    uncovered = [Column("series", "Series"), amount("market_value", "Market value"), Column("reason", "Reason")]
    ticks = [Column("quote", "Quote"), Column("date", "Date", "date"), number("value", "Value", 4)]
    tables = [
        table("history", "History", series, history["series"], note=used),
        table("uncovered", "Not covered", uncovered, history["uncovered"]),
        table("suspect_ticks", "Suspect ticks", ticks, history["suspect_ticks"]),
        table("gaps", "Gaps", [first, last], history["gaps"]),
    ]
    return [found for found in tables if found.rows]
