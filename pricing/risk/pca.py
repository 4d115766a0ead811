"""Principal components of the changes in a zero curve, and the book's loss on a move in each."""

from dataclasses import replace
from typing import Any

import numpy as np

from kronevagt.models.errors import some_of
from kronevagt.models.risk import PcaParameters
from kronevagt.pricing.rates.curves import Curve
from kronevagt.pricing.risk.sample import SPANS, HistorySample, history_of
from kronevagt.pricing.risk.snapshot import RiskError, Snapshot


def _as_last_quoted(snapshot: Snapshot, parameters: PcaParameters, name: str) -> Curve:
    """Returns the latest of the fullest curves in the history, for a curve that has no quote in the journal."""
    history = history_of(snapshot, parameters)
    series, _ = history.series(f"curve/{name}", snapshot.base_currency)
    if not len(series.days):
        raise RiskError(f"No history of a {name} curve; have {some_of(history.curve_names())}")
    fullest = series.values[::-1][np.isnan(series.values[::-1]).sum(axis=1).argmin()]
    points = [(years, rate) for years, rate in zip(series.years, fullest.tolist(), strict=True) if not np.isnan(rate)]
    tenors = [f"{years:.0f}Y" if years.is_integer() else f"{round(years * 12, 4):g}M" for years, _ in points]
    return Curve(tenors, [rate for _, rate in points])


def _of_curve(snapshot: Snapshot, parameters: PcaParameters, name: str) -> dict[str, Any]:
    if name not in snapshot.curves:
        snapshot = replace(snapshot, curves=snapshot.curves | {name: _as_last_quoted(snapshot, parameters, name)})
    series = f"curve/{name}"
    sample = HistorySample(snapshot, [series], parameters, SPANS[parameters.changes])
    history, components = sample.report(), []
    if not sample.uncovered:
        changes = sample.moves().of[series]
        _, sizes, directions = np.linalg.svd(changes - changes.mean(axis=0), full_matrices=False)
        variances = sizes**2 / (len(changes) - 1)
        gains = snapshot.sensitivities(snapshot.exposures)
        sensitivities = [gains.get(factor, 0.0) for factor in snapshot.factors_of(series)]
        for number, (variance, direction) in enumerate(
            zip(variances[: parameters.components], directions, strict=False), 1
        ):
            if variance > 1e-24:
                direction = direction * (1 if direction[-1] >= 0 else -1)
                components.append(
                    {
                        "component": number,
                        "explained_pct": round(float(variance / variances.sum()) * 100, 4),
                        "deviation_bp": round(float(np.sqrt(variance)) * 1e4, 4),
                        "loss": round(0 - float(direction @ sensitivities * np.sqrt(variance)), 2),
                        "loadings": dict(zip(snapshot.curves[name].tenors, direction.round(6).tolist(), strict=True)),
                    }
                )
    return {"curve": name, "components": components, "history": history, "warnings": sample.warnings(history)}


def principal_components(snapshot: Snapshot, parameters: PcaParameters) -> dict[str, Any]:
    """Returns the components of the curves in `parameters`, by default of every curve that has a history."""
    names = parameters.curves or sorted({*snapshot.curves, *history_of(snapshot, parameters).curve_names()})
    curves = [_of_curve(snapshot, parameters, name) for name in names]
    warnings = [warning for curve in curves for warning in curve.pop("warnings")]
    if all(curve["history"]["uncovered"] for curve in curves):
        raise RiskError("; ".join(warnings[:5]) or "No curve has any history")
    return {"curves": curves, "warnings": warnings}
