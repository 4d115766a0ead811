"""`report pca`: the principal components of each curve's changes."""

from typing import Any

from kronevagt.models.risk import PcaParameters
from kronevagt.reports.formats.layout import Column, Table, amount, number, table
from kronevagt.reports.framework.definition import Data, ReportDefinition, Run
from kronevagt.reports.risk.options import data_of, options_of, parameters_of


def make(run: Run[Any]) -> Data:
    parameters = parameters_of(PcaParameters, run.options)
    return data_of(run, parameters, run.book.risk.principal_components(parameters))


def tables(data: Data) -> list[Table]:
    curve = Column("curve", "Curve")
    parts = [{"curve": own["curve"], **own["history"], **part} for own in data["curves"] for part in own["components"]]
    sizes = [curve, number("component", "Component", 0), number("explained_pct", "Explains %")]
    sizes += [number("deviation_bp", "Deviation bp"), amount("loss", "Loss on one deviation")]
    sizes += [number("changes", "Changes", 0), Column("first", "From", "date"), Column("last", "To", "date")]
    loadings: dict[tuple[str, str], Data] = {}
    for part in parts:
        for tenor, loading in part["loadings"].items():
            row = loadings.setdefault((part["curve"], tenor), {"curve": part["curve"], "tenor": tenor})
            row[str(part["component"])] = loading
    numbers = [number(str(n), f"PC{n}", 3) for n in sorted({part["component"] for part in parts})]
    return [
        table("components", "Components", sizes, parts),
        table("loadings", "Loadings", [curve, Column("tenor", "Tenor"), *numbers], loadings.values()),
    ]


REPORT = ReportDefinition("Principal components", options_of(PcaParameters), make, tables)
