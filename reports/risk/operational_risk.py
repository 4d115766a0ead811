"""`report operational-risk`: the register, ranked by probability times impact."""

from collections import Counter

from kronevagt.models.errors import some_of
from kronevagt.models.events.operational_risk import OperationalRisk
from kronevagt.reports.formats.layout import Column, Table, number, table
from kronevagt.reports.framework.common import grouped
from kronevagt.reports.framework.definition import Data, Options, ReportDefinition, Run
from kronevagt.reports.readmodel.book import BookView

_USUAL_SCALE = 4  # Probability and impact are usually scored from 1 to 4.
_EMPTY = "The register is empty. `kronevagt template operational-risk` writes a file to fill in."


def _assessed(risk: OperationalRisk, book: BookView) -> Data:
    factor, residual = risk.probability * risk.impact, None
    if risk.residual_probability and risk.residual_impact:
        residual = risk.residual_probability * risk.residual_impact
    return risk.model_dump(exclude={"type", "book", "time", "meta", "status"}) | {
        "name": risk.name or risk.id,
        "time": risk.time and book.local(risk.time),
        "factor": factor,
        "residual_factor": residual,
        "reduction": None if residual is None else factor - residual,
    }


def _remaining(risk: Data) -> int:
    """Returns probability times impact after measures, or before them if their effect has not been scored."""
    return int(risk["residual_factor"] or risk["factor"])


def _ranked(risks: list[Data]) -> list[Data]:
    """Returns the risks with their ranks, gravest first. Equal risks share a rank, as in 1, 2, 2, 4."""

    def gravity(risk: Data) -> tuple[int, int]:
        return -_remaining(risk), -risk["factor"]

    ranks: dict[tuple[int, int], int] = {}
    in_order = enumerate(sorted(risks, key=lambda risk: (gravity(risk), risk["id"])), 1)
    return [{"rank": ranks.setdefault(gravity(risk), place), **risk} for place, risk in in_order]


def _summed(risks: list[Data]) -> Data:
    return {
        "risk_count": len(risks),
        "highest_factor": max((risk["factor"] for risk in risks), default=None),
        "highest_remaining": max(map(_remaining, risks), default=None),
    }


def _matrix(risks: list[Data]) -> list[Data]:
    before = Counter((risk["probability"], risk["impact"]) for risk in risks)
    after = Counter(
        (risk["residual_probability"] or risk["probability"], risk["residual_impact"] or risk["impact"])
        for risk in risks
    )
    return [
        {"probability": cell[0], "impact": cell[1], "before_count": before[cell], "after_count": after[cell]}
        for cell in sorted(before.keys() | after.keys(), reverse=True)
    ]


def make(run: Run[Options]) -> Data:
    risks = _ranked([_assessed(risk, run.book) for risk in run.book.risk.operational_risks()])
    if unscored := [risk["id"] for risk in risks if risk["residual_factor"] is None]:
        run.notes.append(f"With no scores after measures, these are ranked as before them: {some_of(unscored)}.")
    if worse := [risk["id"] for risk in risks if (risk["reduction"] or 0) < 0]:
        run.notes.append(f"These are scored higher after their measures than before: {some_of(worse)}.")
    if unexplained := [risk["id"] for risk in risks if (risk["reduction"] or 0) > 0 and not risk["measures"]]:
        run.notes.append(f"These are scored lower after measures, but name none: {some_of(unexplained)}.")
    matrix = _matrix(risks)
    return {
        **_summed(risks),
        "scale": max([_USUAL_SCALE, *(cell[score] for cell in matrix for score in ("probability", "impact"))]),
        "risks": risks,
        "by_area": [{"area": area, **_summed(own)} for area, own in grouped(risks, lambda risk: risk["area"]).items()],
        "matrix": matrix,
    }


def tables(data: Data) -> list[Table]:
    risks, name = data["risks"], Column("name", "Risk")

    def said(*columns: Column) -> list[Column]:
        return [column for column in columns if any(risk[column.key] for risk in risks)]

    ranked = [
        number("rank", "Rank", 0),
        *[Column("id", "Id")] * any(risk["id"] != risk["name"] for risk in risks),
        name,
        *said(Column("area", "Area"), Column("owner", "Owner")),
        *(number("probability", "P", 0), number("impact", "I", 0), number("factor", "R", 0)),
        *(number(f"residual_{key}", f"{key[0].upper()} after", 0) for key in ("probability", "impact")),
        number("residual_factor", "R after", 0),
    ]
    note = "P is the probability, I the impact and R their product. Ranked by R after measures, then by R before."
    measures = said(Column("measures", "Measures"), Column("residual_risk", "Residual risk"))
    measures += said(Column("conclusion", "Conclusion"))
    areas = [Column("area", "Area"), number("risk_count", "Risks", 0), number("highest_factor", "Highest R", 0)]
    areas.append(number("highest_remaining", "Highest R after", 0))
    matrix = [number("probability", "P", 0), number("impact", "I", 0)]
    matrix += [number("before_count", "Risks before measures", 0), number("after_count", "Risks after", 0)]
    return [
        table("risks", "Risks, the gravest first", ranked, risks, note=note, empty=_EMPTY),
        table("measures", "Measures", [name, *measures], risks if measures else ()),
        table("by_area", "By area", areas, data["by_area"]),
        table("matrix", "By probability and impact", matrix, data["matrix"]),
    ]


REPORT = ReportDefinition("Operational risk", Options, make, tables)
