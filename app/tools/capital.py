"""CPIC and SA-CCR for a netting set given in a file, and for the examples in the CPIC paper."""

from pathlib import Path
from typing import Any, TypeVar

from rich.console import RenderableType
from rich.text import Text

from kronevagt.connectors.files import FileError, open_text
from kronevagt.models.capital import CpicCase, SaccrSet
from kronevagt.models.errors import InvalidEvent
from kronevagt.models.events.parsing import MAX_BODY_BYTES, check_shape, split_json, validate_as
from kronevagt.models.fields import Model
from kronevagt.pricing.climate import cases, paper, quadrature
from kronevagt.pricing.climate.assessment import assess
from kronevagt.pricing.climate.saccr import exposure_at_default
from kronevagt.reports.formats.terminal import figure, table

Data = dict[str, Any]
Input = TypeVar("Input", bound=Model)


def read(path: Path, model: type[Input], encoding: str | None) -> Input:
    """Returns the file's JSON object as a `model`. If the object has a field `case`, that field is read instead."""
    with open_text(path, encoding) as (file, _):
        text = file.read(MAX_BODY_BYTES + 1)
    try:
        if len(text) > MAX_BODY_BYTES:
            raise InvalidEvent(f"is larger than {MAX_BODY_BYTES:,} characters")
        values = split_json(text.rstrip("\x1a"))
        if len(values) != 1 or not isinstance(fields := values[0][0], dict):
            raise InvalidEvent("should hold one JSON object")
        check_shape(fields, "")  # With empty text, only the nesting is checked and not the size.
        found: Input = validate_as(model, fields.get("case", fields))
        return found
    except InvalidEvent as error:
        raise FileError(f"{path.name}: {error}") from None


def cpic(case: CpicCase, paths: int, seed: int) -> Data:
    """Returns the netting set's CPIC and SA-CCR capital. Keys ending in `_bp` are basis points of the notional."""
    found = assess([cases.claims_of(case)], cases.model_of(case), paths, seed)
    to_bp, years = 1e4 / case.reference_notional, found.life_years or 1
    swaps = cases.derivatives_of(case)
    saccr = exposure_at_default(swaps).capital(100) if swaps else None
    data: Data = {
        "el_bp": found.profile[0][1].value * to_bp,
        "cpic_bp": found.cpic.value * to_bp,
        "cpic_bp_a_year": found.cpic.value * to_bp / years,
        "el": found.profile[0][1].value,
        "cpic": found.cpic.value,
        "saccr_bp": saccr and saccr * to_bp,
        "saccr_bp_a_year": saccr and saccr * to_bp / years,
        "ratio": found.cpic.value / saccr if saccr else None,
    }
    if found.coverage and found.percentile:
        data |= {
            "coverage_pct": found.coverage.value * 100,
            "coverage_se_pct": found.coverage.standard_error * 100,
            "q975_bp": found.percentile.value * to_bp,
            "q975_se_bp": found.percentile.standard_error * to_bp,
            "alpha_needed": found.alpha_needed,
            "paths": paths,
            "seed": seed,
        }
    return data | {"profile": [{"years": years, "el_bp": loss.value * to_bp} for years, loss in found.profile]}


def cpic_tables(data: Data) -> list[RenderableType]:
    lines = (
        ("Expected loss, bp", "el_bp", ""),
        ("CPIC, bp", "cpic_bp", ""),
        ("CPIC, bp a year", "cpic_bp_a_year", ""),
        ("CPIC", "cpic", ""),
        ("SA-CCR capital, bp", "saccr_bp", ""),
        ("CPIC / SA-CCR", "ratio", ""),
        ("Coverage, %", "coverage_pct", "coverage_se_pct"),
        ("97.5th percentile, bp", "q975_bp", "q975_se_bp"),
        ("Alpha that reaches it", "alpha_needed", ""),
    )
    rows = [(name, figure(data[key]), figure(data.get(error))) for name, key, error in lines if key in data]
    profile = [(figure(point["years"], 2), figure(point["el_bp"])) for point in data["profile"]]
    return [
        table("Scope 3 capital charge", "Figure|>Value|>Standard error", rows),
        table("Expected loss from each horizon on", ">Years|>bp", profile),
    ]


def beside_the_paper(paths: int, seed: int) -> Data:
    """Returns the published figures of each example in the paper, with ours beside them."""
    rows = []
    for (company, years), published in paper.PUBLISHED.items():
        ours = cpic(paper.example(company, years), paths, seed)
        unfitted = paper.example(company, years, paper.UNFITTED_VOLATILITY_PCT)
        charge = quadrature.charge([cases.claims_of(unfitted)], cases.model_of(unfitted))
        ours["unfitted_cpic_bp"] = charge.cpic / unfitted.reference_notional * 1e4
        rows.append({"example": company, "years": years, "paper": published._asdict(), "ours": ours})
    note = (
        f"The carbon volatility, {paper.FITTED_VOLATILITY_PCT} %, was fitted to the airline's 20-year CPIC; the paper "
        f"gives none. Unfitted is CPIC at {paper.UNFITTED_VOLATILITY_PCT} %. Nor does it give the swap's side or the "
        "carbon scenario: these are payer swaps, on the mean of six NGFS scenarios."
    )
    return {"fitted": {"carbon_volatility_pct": paper.FITTED_VOLATILITY_PCT}, "note": note, "examples": rows}


def paper_tables(data: Data) -> list[RenderableType]:
    def compared(title: str, columns: list[tuple[str, str, int]]) -> RenderableType:
        headings, rows = ["Example", ">Years"], [[row["example"], str(row["years"])] for row in data["examples"]]
        for heading, key, decimals in columns:
            is_published = key in paper.PaperFigures._fields
            headings += [f">{heading}\npaper", ">\nours"] if is_published else [f">\n{heading}"]
            for cells, row in zip(rows, data["examples"], strict=True):
                cells += [f"{row['paper'][key]:g}"] if is_published else []
                cells.append(figure(row["ours"].get(key), decimals))
        return table(title, "|".join(headings), rows)

    capital = [("CPIC", "cpic_bp", 1), ("unfitted", "unfitted_cpic_bp", 1), ("A year", "cpic_bp_a_year", 1)]
    capital += [("SA-CCR", "saccr_bp", 1), ("A year", "saccr_bp_a_year", 1), ("Ratio", "ratio", 2)]
    cover = [("Covered %", "coverage_pct", 1), ("error", "coverage_se_pct", 2), ("97.5th, bp", "q975_bp", 0)]
    cover += [("error", "q975_se_bp", 1), ("Alpha", "alpha_needed", 1)]
    return [
        compared("CPIC and SA-CCR capital, in bp of the notional", capital),
        compared("How often CPIC covers the tax, and the alpha that covers 97.5 %", cover),
        Text(data["note"]),
    ]


def saccr(netting_set: SaccrSet) -> Data:
    return exposure_at_default(netting_set.trades, netting_set.margin).shown(netting_set.risk_weight_pct)


def saccr_table(data: Data) -> RenderableType:
    names = {"replacement_cost": "Replacement cost", "add_on": "Add-on", "multiplier": "Multiplier"}
    names |= {"ead": "Exposure at default", "capital": "Capital"}
    rows = [(name, f"{data[key]:,.{4 if key == 'multiplier' else 2}f}") for key, name in names.items()]
    return table(f"SA-CCR, {'margined' if data['margined'] else 'unmargined'}", "Figure|>Value", rows)
