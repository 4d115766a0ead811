"""The climate footprint of a set of holdings, and the attribution of its change between two dates."""

import math
from collections.abc import Hashable, Iterable, Mapping
from itertools import permutations, product
from typing import NamedTuple

MILLION = 1e6
METRICS = ("waci", "footprint", "financed_tonnes")
CAUSES = ("holdings", "emissions", "prices")
PARIS_ALIGNED_SHARE = 0.5


class EmissionRatio(NamedTuple):
    tonnes: float
    money: float


class EmitterHolding(NamedTuple):
    """A holding in one emitter through one instrument. A ratio is None if one of its figures is missing."""

    units: float
    price: float
    over_output: EmissionRatio | None  # Emissions over GDP or revenue.
    over_capital: EmissionRatio | None  # Emissions over government debt or enterprise value (EVIC).


class FootprintSums(NamedTuple):
    """The sums that the footprint metrics are ratios of. They can be added across holdings."""

    value: float = 0.0
    value_with_output: float = 0.0
    weighted_intensity: float = 0.0
    value_with_capital: float = 0.0
    tonnes: float = 0.0

    @property
    def waci(self) -> float | None:
        """The weighted average carbon intensity, in tonnes per million of GDP or revenue, of holdings with figures."""
        return self.weighted_intensity / self.value_with_output * MILLION if self.value_with_output > 0 else None

    @property
    def footprint(self) -> float | None:
        """Tonnes per million invested, over the holdings that have figures."""
        return self.tonnes / self.value_with_capital * MILLION if self.value_with_capital > 0 else None

    @property
    def financed_tonnes(self) -> float | None:
        return self.tonnes if self.value_with_capital > 0 or self.value <= 0 else None

    @property
    def waci_coverage_pct(self) -> float | None:
        return 100 * self.value_with_output / self.value if self.value > 0 else None

    @property
    def footprint_coverage_pct(self) -> float | None:
        return 100 * self.value_with_capital / self.value if self.value > 0 else None

    def times(self, factor: float) -> "FootprintSums":
        return FootprintSums(*(part * factor for part in self))


def added_up(sums: Iterable[FootprintSums]) -> FootprintSums:
    return FootprintSums(*map(math.fsum, zip(*sums, strict=True)))


def sums_of(lines: Iterable[EmitterHolding]) -> FootprintSums:
    def covered(value: float, ratio: EmissionRatio | None) -> tuple[float, float]:
        return (value, value * ratio.tonnes / ratio.money) if ratio else (0.0, 0.0)

    return added_up(
        FootprintSums(units * price, *covered(units * price, over_output), *covered(units * price, over_capital))
        for units, price, over_output, over_capital in lines
    )


def is_paris_aligned(footprint: float | None, parents: float | None) -> bool | None:
    """Returns whether a footprint is at most half of `parents`, the parent index's; None if either is unknown."""
    return None if footprint is None or parents is None else footprint <= PARIS_ALIGNED_SHARE * parents * (1 + 1e-12)


def _mixed(pair: tuple[EmitterHolding, EmitterHolding], holdings: int, emissions: int, prices: int) -> EmitterHolding:
    """Returns the holding with each cause taken from the earlier date (0) or the later date (1).

    A ratio that one date lacks is taken from the other date.
    """

    def ratio(earlier: EmissionRatio | None, later: EmissionRatio | None) -> EmissionRatio | None:
        if earlier and later:
            return EmissionRatio((earlier, later)[emissions].tonnes, (earlier, later)[prices].money)
        return earlier or later

    earlier, later = pair
    ratios = ratio(earlier.over_output, later.over_output), ratio(earlier.over_capital, later.over_capital)
    return EmitterHolding(pair[holdings].units, pair[prices].price, *ratios)


def change(
    earlier: Mapping[Hashable, EmitterHolding], later: Mapping[Hashable, EmitterHolding]
) -> dict[str, dict[str, float | None]]:
    """Returns each metric's change, split into the effects of holdings, emissions and prices.

    Each effect is averaged over the six orders in which the causes can be applied (a Shapley value). The remainder,
    `coverage`, comes from figures that only one of the dates has.
    """
    either = {**earlier, **later}
    pairs = [
        (earlier.get(key, line._replace(units=0)), later.get(key, line._replace(units=0)))
        for key, line in either.items()
    ]
    corners = {corner: sums_of(_mixed(pair, *corner) for pair in pairs) for corner in product((0, 1), repeat=3)}
    first, last = sums_of(earlier.values()), sums_of(later.values())
    found = {}
    for metric in METRICS:
        before, after = getattr(first, metric), getattr(last, metric)
        parts: dict[str, float | None] = dict.fromkeys(("change", *CAUSES, "coverage"))
        if before is not None and after is not None:
            effects = [0.0, 0.0, 0.0]
            for order in permutations(range(3)):
                corner = [0, 0, 0]
                for cause in order:
                    effects[cause] -= getattr(corners[tuple(corner)], metric) / 6
                    corner[cause] = 1
                    effects[cause] += getattr(corners[tuple(corner)], metric) / 6
            rest = getattr(corners[0, 0, 0], metric) - before + (after - getattr(corners[1, 1, 1], metric))
            parts = {"change": after - before, **dict(zip(CAUSES, effects, strict=True)), "coverage": rest}
        found[metric] = {"before": before, "after": after, **parts}
    return found
