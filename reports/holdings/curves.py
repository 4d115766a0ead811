"""`report curves`: each curve as zero rates, discount factors and forward rates."""

from itertools import pairwise

import numpy as np
from pydantic import Field

from kronevagt.models.errors import shown, some_of
from kronevagt.models.fields import Tenor, tenor_years
from kronevagt.pricing.rates.curves import Curve
from kronevagt.reports.formats.layout import Column, Table, number, table
from kronevagt.reports.framework.definition import Data, Options, ReportDefinition, ReportError, Run


class CurveOptions(Options):
    curve: list[str] = Field([], description="Only this curve.")
    tenor: list[Tenor] = Field(
        [], max_length=400, description="A tenor to show instead of the quoted ones, such as 18M."
    )
    horizon: Tenor = Field("1Y", description="Also give each tenor's forward rate from this far off.")


def _points(curve: Curve, tenors: list[str], horizon: float) -> list[Data]:
    by_years = dict(sorted({tenor_years(tenor): tenor for tenor in tenors}.items()))
    points = []
    for before, years in pairwise([0.0, *by_years]):
        zero = float(np.interp(years, curve.years, curve.rates))
        points.append(
            {
                "tenor": by_years[years],
                "years": years,
                "zero_pct": round(zero * 100, 10),
                "discount_factor": (1 + zero) ** -years,
                "forward_from": by_years.get(before, "0"),
                "forward_pct": _forward_pct(curve, before, years),
                "at_horizon_pct": _forward_pct(curve, horizon, horizon + years),
            }
        )
    return points


def _forward_pct(curve: Curve, start: float, end: float) -> float | None:
    try:
        return round(curve.forward(start, end) * 100, 10) if end > start else None
    except OverflowError:  # A valid curve can jump between two tenors that are a day apart.
        return None


def make(run: Run[CurveOptions]) -> Data:
    held, options = run.book.market.curves, run.options
    for name in options.curve:
        if name not in held:
            raise ReportError(f"No curve {shown(name)}; have {some_of(held)}")
    curves = []
    for name in dict.fromkeys(options.curve or sorted(held)):
        currency, time, curve = held[name]
        points = _points(curve, options.tenor or curve.tenors, tenor_years(options.horizon))
        curves.append({"curve": name, "currency": currency, "time": run.book.local(time), "points": points})
    return {"horizon": options.horizon, "curves": curves}


def tables(data: Data) -> list[Table]:
    columns = [
        Column("curve", "Curve"),
        Column("time", "Quoted", "time"),
        Column("tenor", "Tenor"),
        number("zero_pct", "Zero %", 4),
        number("discount_factor", "Discount factor", 6),
        Column("forward_from", "Forward from"),
        number("forward_pct", "Forward %", 4),
        number("at_horizon_pct", f"Tenor in {data['horizon']} %", 4),
    ]
    points = ({**curve, **point} for curve in data["curves"] for point in curve["points"])
    note = (
        "Rates compound once a year. At the forward rate, lending short and then again pays the same as lending long."
    )
    return [table("points", "Rates by tenor", columns, points, note=note, empty="No curve has been quoted.")]


REPORT = ReportDefinition("Curves", CurveOptions, make, tables)
