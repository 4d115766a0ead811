"""Works out all of a netting set's CPIC figures: by quadrature where that is accurate, and otherwise by simulation."""

from typing import NamedTuple

from kronevagt.pricing.climate import quadrature
from kronevagt.pricing.climate.model import CpicModel, NettingSet, life_years
from kronevagt.pricing.climate.simulation import SimulatedFigure, simulate


class Assessment(NamedTuple):
    """CPIC figures in the netting set's first currency. A figure from quadrature has a standard error of 0."""

    is_simulated: bool
    life_years: float
    cpic: SimulatedFigure
    profile: list[tuple[float, SimulatedFigure]]  # The expected loss from each horizon on; the first is today's.
    coverage: SimulatedFigure | None  # This field and the next two are None if no paths were simulated.
    percentile: SimulatedFigure | None
    alpha_needed: float | None  # The alpha at which CPIC equals the percentile. Also None if CPIC is 0.


def assess(netting_set: NettingSet, model: CpicModel, paths: int, seed: int) -> Assessment:
    """Returns the netting set's figures. `paths` may be 0 only if `quadrature.is_exact` holds for the set."""
    life, nothing = life_years(netting_set), SimulatedFigure(0.0, 0.0)
    if life <= 0:
        return Assessment(False, 0.0, nothing, [(0.0, nothing)], SimulatedFigure(1.0, 0.0), nothing, None)
    horizons, is_simulated = quadrature.profile_years(life), not quadrature.is_exact(netting_set)
    simulation = simulate(netting_set, model, horizons, paths, seed) if paths else None
    if is_simulated:
        assert simulation
        cpic, losses = simulation.cpic, simulation.profile
    else:
        today, charge = quadrature.charge(netting_set, model)
        later = quadrature.expected_losses(netting_set, model, horizons[1:]).tolist()
        cpic, losses = SimulatedFigure(charge, 0.0), [SimulatedFigure(loss, 0.0) for loss in (today, *later)]
    profile = list(zip(horizons.tolist(), losses, strict=True))
    if simulation is None:
        return Assessment(False, life, cpic, profile, None, None, None)
    percentile = simulation.percentile()
    needed = percentile.value / cpic.value * model.alpha if cpic.value > 1e-100 else None
    return Assessment(is_simulated, life, cpic, profile, simulation.coverage(cpic.value), percentile, needed)
