"""Stress tests: the book's loss in the worst periods of history, and under users' scenarios."""

from collections.abc import Iterator, Mapping
from typing import Any, TypeVar

import numpy as np

from kronevagt.models.risk import Scenario, StressParameters
from kronevagt.pricing.rates.curves import DAYS_A_YEAR, LEAST_GROWTH, Curve, Floats
from kronevagt.pricing.rates.scenarios import CurveScenarios
from kronevagt.pricing.risk.moves import GROUPS, Moves
from kronevagt.pricing.risk.revaluation import revalued, total
from kronevagt.pricing.risk.sample import HistorySample, lasting
from kronevagt.pricing.risk.series import iso
from kronevagt.pricing.risk.snapshot import GOLD, CallablePosition, Exposure, RiskError, Snapshot

KRONE_CENTRAL_RATE = 7.46038
_STANDARD = (
    Scenario(id="rates-up-100bp", shift_bp={"all": 100}),
    Scenario(id="rates-down-100bp", shift_bp={"all": -100}),
    Scenario(id="steeper-100bp", twist_bp={"all": {"2Y": -50, "10Y": 50}}),
    Scenario(id="currencies-down-10pct", fx_pct={"all": -10}),
)

T = TypeVar("T")
Figures = dict[str, Any]


def _by_year(exposures: list[Exposure]) -> Iterator[Exposure]:
    """Yields the exposures split into one-year maturity segments, with the segment's name in `portfolio`."""
    for exposure in exposures:
        if exposure.callable_position:  # A callable bond's payments move between segments.
            yield exposure._replace(portfolio=f"{exposure.currency} callable bonds")
            continue
        years = np.maximum(exposure.days - 1, 0) // DAYS_A_YEAR
        for year in np.unique(years).tolist() if exposure.curve else ():
            kept, name = years == year, f"{exposure.currency} {year}-{year + 1}Y"
            yield exposure._replace(portfolio=name, days=exposure.days[kept], amounts=exposure.amounts[kept])


def _searches(snapshot: Snapshot, sample: HistorySample, moves: Moves) -> list[Figures]:
    """Returns the worst historical losses: in one common period, in each risk group's own, and in each segment's."""
    exposures = snapshot.exposures

    def period(group: str, part: str, gains: Floats, place: int | None = None) -> Figures:
        at = int(gains.argmin()) if place is None else place
        dates = {"first": iso(sample.starts[at]), "last": iso(sample.ends[at])}
        return {"group": group, "part": part, **dates, "loss": round(0 - float(gains[at]), 2)}

    gains = {group: total(snapshot, exposures, moves.of_group(group)) for group in GROUPS}
    worst = int((gains["interest_rates"] + gains["currencies"]).argmin())
    apart = {
        "interest_rates": revalued(
            snapshot, _by_year(exposures), moves.of_group("interest_rates"), lambda exposure: exposure.portfolio
        ),
        "currencies": revalued(snapshot, exposures, moves.of_group("currencies"), lambda exposure: exposure.currency),
        "gold": {"total": gains["gold"]},
        "equities": {"total": gains["equities"]},
    }
    found = {
        "one_period": [period(group, "total", own, worst) for group, own in gains.items() if own.any()],
        "each_group": [period(group, "total", own) for group, own in gains.items() if own.any()],
        "each_segment": [period(group, *part) for group in GROUPS for part in apart[group].items() if part[1].any()],
    }
    searches = []
    for name, periods in found.items():
        losses = {group: round(sum(p["loss"] for p in periods if p["group"] == group), 2) for group in GROUPS}
        searches.append({"search": name, **losses, "total": round(sum(losses.values()), 2), "periods": periods})
    return searches


class _StressedBook:
    """The book under one of the user's scenarios."""

    def __init__(self, snapshot: Snapshot, parameters: StressParameters, scenario: Scenario) -> None:
        self._snapshot, self._scenario = snapshot, scenario
        self._matched: set[tuple[int, str]] = set()
        self._band_ratio = _band_ratio(snapshot, parameters, scenario)

    def _look_up(self, table: Mapping[Any, T], *names: str) -> T | None:
        """Returns the entry of the first of `names` that the table has, or else the entry `all`."""
        self._matched.update((id(table), name) for name in names)
        return next((table[name] for name in (*names, "all") if name in table), None)

    def _callable_ratios(self, exposure: Exposure, position: CallablePosition) -> dict[str, float]:
        """Returns `_ratios` for a callable bond, by full revaluation. `interaction` makes their product exact."""
        scenario, names = self._scenario, (exposure.curve, exposure.currency)
        curve = self._snapshot.curves[exposure.curve]
        twist = Curve.from_quotes(self._look_up(scenario.twist_bp, *names) or {curve.tenors[0]: 0})
        tenors = dict(sorted(zip([*curve.years, *twist.years], [*curve.tenors, *twist.tenors], strict=True)))
        years = list(tenors)
        finer = Curve(list(tenors.values()), np.interp(years, curve.years, curve.rates).tolist())
        shifts = (self._look_up(scenario.shift_bp, *names) or 0) / 1e4 + np.interp(
            years, twist.years, twist.rates
        ) / 100
        wider = (self._look_up(scenario.spread_bp, *exposure.issuer) or 0) / 1e4 if exposure.issuer else 0
        if not shifts.any() and not wider:
            return {}
        both = CurveScenarios(finer, np.outer([0, 1], shifts))
        now, shifted = position.bond.stressed(both, position.claim, 0).tolist()
        widened, whole = position.bond.stressed(both, position.claim, wider).tolist() if wider else (now, shifted)
        if not (now and shifted and widened):
            return {"interest_rates": whole / now if now else 1}
        return {
            "interest_rates": shifted / now,
            "spreads": widened / now,
            "interaction": whole / widened * now / shifted,
        }

    def _ratios(self, exposure: Exposure) -> dict[str, Floats | float]:
        """Returns for each risk group the factor by which the scenario multiplies the payments' values."""
        scenario, years = self._scenario, exposure.days / DAYS_A_YEAR
        ratios: dict[str, Floats | float] = {}
        if exposure.callable_position:
            ratios |= self._callable_ratios(exposure, exposure.callable_position)
        elif exposure.curve:
            curve, names = self._snapshot.curves[exposure.curve], (exposure.curve, exposure.currency)
            shifts = np.full(len(years), (self._look_up(scenario.shift_bp, *names) or 0) / 1e4)
            if points := self._look_up(scenario.twist_bp, *names):
                twist = Curve.from_quotes(points)
                shifts += np.interp(years, twist.years, twist.rates) / 100
            growth = 1 + np.interp(years, curve.years, curve.rates)
            ratios["interest_rates"] = np.maximum(1 + shifts / growth, LEAST_GROWTH) ** -years
        if exposure.issuer and not exposure.callable_position:
            paid = years if exposure.paid is None else exposure.paid / DAYS_A_YEAR
            ratios["spreads"] = np.exp(paid * -(self._look_up(scenario.spread_bp, *exposure.issuer) or 0) / 1e4)
        if exposure.currency != self._snapshot.base_currency:
            change = self._look_up(scenario.fx_pct, exposure.currency) or 0
            ratios["currencies"] = (1 + change / 100) * self._band_ratio
        if exposure.price == GOLD:
            ratios["gold"] = 1 + scenario.gold_pct / 100
        elif exposure.price:
            change = self._look_up(scenario.equity_pct, exposure.price.removeprefix("price/")) or 0
            ratios["equities"] = 1 + change / 100
        return ratios

    def figures(self) -> Figures:
        scenario, losses, whole = self._scenario, dict.fromkeys((*GROUPS, "spreads"), 0.0), 0.0
        for exposure in self._snapshot.exposures:
            values = after = self._snapshot.present_values(exposure)
            for group, ratio in self._ratios(exposure).items():
                if group in losses:
                    losses[group] += float((values * (1 - ratio)).sum())
                after = after * ratio
            whole += float((values - after).sum())
        tables = (scenario.shift_bp, scenario.twist_bp, scenario.spread_bp, scenario.fx_pct, scenario.equity_pct)
        unmatched = {name for table in tables for name in table if (id(table), name) not in self._matched} - {"all"}
        losses |= {"interaction": whole - sum(losses.values()), "total": whole}
        return {
            "scenario": scenario.id,
            **{name: round(loss, 2) + 0 for name, loss in losses.items()},
            "unmatched": sorted(unmatched),
        }


def _band_ratio(snapshot: Snapshot, parameters: StressParameters, scenario: Scenario) -> float:
    """Returns the factor on every foreign currency's value when the base currency moves within its ERM II band."""
    band, peg = parameters.band_pct / 100, parameters.peg_currency
    if scenario.erm2 is None:
        return 1.0
    if peg == snapshot.base_currency:
        raise RiskError(f"{scenario.id}: erm2 needs a base currency that is pegged to {peg}, not {peg} itself")
    if scenario.erm2 == "full_band":
        return (1 - band) / (1 + band)
    central = parameters.central_rate or (KRONE_CENTRAL_RATE if snapshot.base_currency + peg == "DKKEUR" else None)
    if central is None or peg not in snapshot.rates:
        raise RiskError(f"{scenario.id}: erm2 needs a central_rate, and a quote of {peg} in {snapshot.base_currency}")
    return central * (1 - band if scenario.erm2 == "strong_edge" else 1 + band) / snapshot.rates[peg]


def stress(snapshot: Snapshot, parameters: StressParameters) -> Figures:
    scenarios, peg = parameters.scenarios, parameters.peg_currency
    if scenarios is None:
        scenarios = [
            *_STANDARD,
            *([Scenario(id="erm2-full-band", erm2="full_band")] * (snapshot.base_currency == "DKK")),
        ]
    sample = HistorySample(snapshot, snapshot.held_series(), parameters, lasting(parameters.period_days), least=1)
    moves, history = sample.moves([f"fx/{peg}"]), sample.report()
    stressed = [_StressedBook(snapshot, parameters, scenario).figures() for scenario in scenarios]
    has_peg = peg != snapshot.base_currency and f"fx/{peg}" in moves.of
    return {
        "market_value": round(snapshot.value(snapshot.exposures), 2),
        "searches": _searches(snapshot, sample, moves) if moves.size else [],
        "searches_without_peg": _searches(snapshot, sample, moves.pegged_to(peg)) if has_peg else [],
        "scenarios": stressed,
        "history": history,
        "warnings": sample.warnings(history)
        + [
            f"The scenario {found['scenario']} names {', '.join(found['unmatched'])}, which moves nothing that is held"
            for found in stressed
            if found["unmatched"]
        ],
    }
