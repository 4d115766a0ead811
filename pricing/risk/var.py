"""Value-at-Risk by the analytical, historical or Monte Carlo method, and its breakdowns.

The methods are those of *Financial Management at Danmarks Nationalbank*.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from kronevagt.models.fields import is_within
from kronevagt.models.risk import TRADING_DAYS_A_YEAR, Variation, VarParameters
from kronevagt.pricing.rates.curves import Floats
from kronevagt.pricing.risk import revaluation
from kronevagt.pricing.risk.basis import basis_of
from kronevagt.pricing.risk.distribution import LossDistribution, root_weights, simulated
from kronevagt.pricing.risk.moves import GROUPS, Moves
from kronevagt.pricing.risk.sample import PERIODS_A_YEAR, SPANS, HistorySample
from kronevagt.pricing.risk.series import iso
from kronevagt.pricing.risk.snapshot import GOLD, Exposure, RiskError, Snapshot

Figures = dict[str, Any]


def require_history(sample: HistorySample) -> None:
    if sample.uncovered and not len(sample.ends):
        lacks = "; ".join(f"{name}: {why}" for name, why in list(sample.uncovered.items())[:5])
        raise RiskError(f"Too little history ({lacks}). `kronevagt history load` adds more, or set a proxy")


class ValueAtRisk:
    """One run of VaR. `also` names series that the book does not hold, but that later checks need scenarios for."""

    def __init__(self, snapshot: Snapshot, parameters: VarParameters, also: Sequence[str] = ()) -> None:
        self.snapshot, self.parameters = snapshot, parameters
        vary = parameters.vary
        varied = (
            {f"fx/{name}" for name in (vary.currency, vary.against) if name != snapshot.base_currency} if vary else ()
        )
        names = sorted({*snapshot.held_series(), *varied})
        self.sample = HistorySample(snapshot, names, parameters, SPANS[parameters.changes])
        require_history(self.sample)
        if not names and also:  # Nothing is at risk yet, but the first trade must be measured.
            self.sample = HistorySample(snapshot, also, parameters, SPANS[parameters.changes])
            self.sample.uncovered.clear()
        if parameters.method != "historical":
            self.sample.keep_last(parameters.window)
        self._peg = parameters.peg_currency
        self.past = self.sample.moves([*also, f"fx/{self._peg}"])
        is_simulated = parameters.method == "monte_carlo" and self.past.size > 0
        self.moves = simulated(self.past, parameters) if is_simulated else self.past
        periods = parameters.horizon_days * PERIODS_A_YEAR[parameters.changes] / TRADING_DAYS_A_YEAR
        self._is_linear = parameters.method == "analytical"
        has_callables = any(exposure.callable_position for exposure in snapshot.exposures)
        has_convexity = self._is_linear and has_callables and self.past.size > 0 and parameters.confidence_pct > 50
        self.distribution = LossDistribution(
            parameters.confidence_pct, math.sqrt(periods), parameters.decay if self._is_linear else None, has_convexity
        )
        horizon_scale = self.distribution.scale * (self.distribution.quantile if has_convexity else 1)
        self.snapshot = replace(snapshot, horizon_scale=horizon_scale)
        self._gains = self.gains(snapshot.exposures)
        self._weights = self.distribution.component_weights(self._gains)

    def gains(self, exposures: Iterable[Exposure], moves: Moves | None = None) -> Floats:
        exposures, moves = list(exposures), moves or self.moves
        return self._with_convexity(
            revaluation.total(self.snapshot, exposures, moves, self._is_linear), exposures, moves
        )

    def _with_convexity(self, gains: Floats, exposures: Iterable[Exposure], moves: Moves) -> Floats:
        """Returns `gains`. The analytical method appends the callable bonds' convexity at a move of VaR's size."""
        if not self.distribution.has_convexity:
            return gains
        beyond = revaluation.curvature(self.snapshot, exposures, moves) * self.snapshot.horizon_scale
        return np.append(gains, beyond @ root_weights(moves.size, self.parameters.decay) ** 2)

    def _gains_by(self, key: Callable[[Exposure], str]) -> dict[str, Floats]:
        method = revaluation.linear if self._is_linear else revaluation.revalued
        exposures, gains = self.snapshot.exposures, method(self.snapshot, self.snapshot.exposures, self.moves, key)
        return {
            part: self._with_convexity(own, (exposure for exposure in exposures if key(exposure) == part), self.moves)
            for part, own in gains.items()
        }

    def basis(self) -> dict[str, Any]:
        return basis_of(self.snapshot, self.moves, self._gains_by(lambda held: held.portfolio), self.distribution)

    def losses(self) -> list[Figures]:
        bins = self.distribution.histogram(self._gains)
        return [{"from": round(low, 2), "to": round(high, 2), "share_pct": 100 * share} for low, high, share in bins]

    def _var(self, gains: Floats) -> float:
        return round(self.distribution.var(gains), 2)

    def _without(self, is_left_out: Callable[[Exposure], bool]) -> float:
        return self._var(self.gains(exposure for exposure in self.snapshot.exposures if not is_left_out(exposure)))

    def _is_hedge(self, exposure: Exposure) -> bool:
        if self.parameters.hedges is None:
            return exposure.is_hedge
        return any(is_within(exposure.portfolio, parent) for parent in self.parameters.hedges)

    def _breakdown(self, moves: Moves) -> dict[str, float]:
        exposures = self.snapshot.exposures
        alone = {group: self._var(self.gains(exposures, moves.of_group(group))) for group in GROUPS}
        whole = self._var(self.gains(exposures, moves))
        return {**alone, "diversification": round(whole - sum(alone.values()), 2), "total": whole}

    def _parts(self, label: str, key: Callable[[Exposure], str], with_parents: bool = False) -> list[Figures]:
        snapshot, gains = self.snapshot, self._gains_by(key)
        names = set(gains)
        if with_parents:
            names |= {name[:at] for name in gains for at, letter in enumerate(name) if letter == "/"}
        parts = []
        for name in sorted(names, key=lambda name: name.split("/")):
            own = np.sum([gain for part, gain in gains.items() if is_within(part, name)], axis=0)
            held = [exposure for exposure in snapshot.exposures if is_within(key(exposure), name)]
            rates = sum(gain for factor, gain in snapshot.sensitivities(held).items() if factor.startswith("curve/"))
            parts.append(
                {
                    label: name,
                    "market_value": round(snapshot.value(held), 2),
                    "krone_duration": round(0 - rates / 100, 2),
                    "foreign_value": round(snapshot.value(e for e in held if e.currency != snapshot.base_currency), 2),
                    "var": self._var(own),
                    "expected_shortfall": round(self.distribution.shortfall(own), 2),
                    "component_var": round(float(own @ self._weights), 2),
                }
            )
        return parts

    def _factors(self) -> list[Figures]:
        snapshot, parameters = self.snapshot, self.parameters
        sensitivities, factors = snapshot.sensitivities(snapshot.exposures), []
        for series in filter(self.past.of.__contains__, snapshot.held_series()):
            past = self.past.of[series]
            if parameters.method == "historical":
                deviations = past.std(axis=0, ddof=1)
            else:
                deviations = np.linalg.norm(past * root_weights(len(past), parameters.decay)[:, None], axis=0)
            yearly = deviations * math.sqrt(PERIODS_A_YEAR[parameters.changes]) * 100
            shares = self._weights[: self.moves.size] @ self.moves.of[series]
            for factor, volatility, share in zip(snapshot.factors_of(series), yearly, shares, strict=True):
                factors.append(
                    {
                        "factor": factor,
                        "volatility_pct": round(float(volatility), 4),
                        "sensitivity": round(sensitivities[factor] / 100, 2),
                        "component_var": round(sensitivities[factor] * float(share), 2),
                    }
                )
        return factors

    def _varied(self, vary: Variation) -> Figures:
        """Returns VaR at a range of exposures to one currency, bought or sold against another."""
        snapshot = self.snapshot
        for name in (f"fx/{vary.currency}", f"fx/{vary.against}"):
            if name in self.sample.uncovered:
                raise RiskError(f"vary: {name} is not covered, since {self.sample.uncovered[name]}")
        held = snapshot.value(exposure for exposure in snapshot.exposures if exposure.currency == vary.currency)
        margin = max(abs(held), abs(snapshot.value(snapshot.exposures)) / 10, 1)
        low = vary.low if vary.low is not None else min(held, vary.high if vary.high is not None else held) - margin
        high = vary.high if vary.high is not None else max(held, low) + margin
        unit = self.moves.ratio(f"fx/{vary.currency}") - self.moves.ratio(f"fx/{vary.against}")
        unit = np.pad(unit, (0, len(self._gains) - len(unit)))
        points = [
            {"exposure": round(level, 2), "var": self._var(self._gains + (level - held) * unit)}
            for level in np.linspace(low, high, vary.steps + 1).tolist()
        ]
        return {"currency": vary.currency, "against": vary.against, "exposure": round(held, 2), "points": points}

    def figures(self) -> Figures:
        snapshot, parameters, sample, gains = self.snapshot, self.parameters, self.sample, self._gains
        history = sample.report()
        warnings, is_historical = sample.warnings(history), parameters.method == "historical"
        count = self.past.size
        if count and not is_historical and count < parameters.window:
            warnings.append(f"Short history: {count} changes, where the window is {parameters.window}")
        if count and not self._is_linear and self.distribution.rank(len(gains)) == 1:
            warnings.append(f"{len(gains)} scenarios are too few for this confidence: VaR is merely the worst of them")
        for parent in parameters.hedges or ():
            if not any(is_within(exposure.portfolio, parent) for exposure in snapshot.exposures):
                warnings.append(f"hedges names {parent}, which holds nothing")
        has_peg = self._peg != snapshot.base_currency and f"fx/{self._peg}" in self.moves.of
        return {
            "var": self._var(gains),
            "expected_shortfall": round(self.distribution.shortfall(gains), 2),
            "market_value": round(snapshot.value(snapshot.exposures), 2),
            "scenarios": self.moves.size,
            "scenario_date": iso(sample.ends[self.distribution.scenario(gains)]) if is_historical and count else None,
            "breakdown": self._breakdown(self.moves),
            "breakdown_without_peg": self._breakdown(self.moves.pegged_to(self._peg)) if has_peg else None,
            "var_without_gold": self._without(lambda exposure: exposure.price == GOLD),
            "var_without_hedges": self._without(self._is_hedge),
            "portfolios": self._parts("portfolio", lambda exposure: exposure.portfolio, with_parents=True),
            "currencies": self._parts("currency", lambda exposure: exposure.currency),
            "factors": self._factors(),
            "varied": self._varied(parameters.vary) if parameters.vary else None,
            "history": history,
            "warnings": warnings,
        }
