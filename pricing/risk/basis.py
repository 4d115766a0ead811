"""The part of a VaR run that pre-trade checks reuse: its scenarios, and each portfolio's gains in them.

For the analytical method the scenarios are the past changes, which together with their weights give the covariances.
"""

import zlib
from base64 import b64decode, b64encode
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from kronevagt.models.fields import tenor_years
from kronevagt.pricing.rates.curves import Floats, interpolated
from kronevagt.pricing.risk.distribution import LossDistribution
from kronevagt.pricing.risk.moves import Moves
from kronevagt.pricing.risk.snapshot import Snapshot


def pack(values: Floats, dtype: str) -> dict[str, Any]:
    packed = b64encode(zlib.compress(values.astype(dtype).tobytes(), 1)).decode()
    return {"dtype": dtype, "shape": list(values.shape), "packed": packed}


def unpack(packed: Mapping[str, Any]) -> Floats:
    data = zlib.decompress(b64decode(packed["packed"]))
    return np.frombuffer(data, packed["dtype"]).astype(np.float64).reshape(packed["shape"])


def basis_of(
    snapshot: Snapshot, moves: Moves, gains: Mapping[str, Floats], distribution: LossDistribution
) -> dict[str, Any]:
    """Returns the basis as JSON data for `VarBasis` to read. `gains` holds each portfolio's gains by scenario."""
    uncovered: dict[str, set[str]] = {}
    for exposure in snapshot.exposures:
        uncovered.setdefault(exposure.portfolio, set()).update(set(snapshot.series_of(exposure)) - moves.of.keys())
    return {
        "distribution": list(distribution)[: 3 + distribution.has_convexity],
        "factors": [factor for series in moves.of for factor in snapshot.factors_of(series)],
        "changes": pack(np.hstack([np.empty((moves.size, 0)), *moves.of.values()]).T, "<f4"),
        "portfolios": list(gains),
        "gains": pack(
            np.array(list(gains.values())).reshape(len(gains), moves.size + distribution.has_convexity), "<f8"
        ),
        "uncovered": {portfolio: sorted(names) for portfolio, names in uncovered.items() if names},
    }


def series_of(factor: str) -> str:
    return factor.rpartition("/")[0] if factor.startswith("curve/") else factor


class VarBasis:
    """Estimates VaR after further trades from a stored run, without revaluing the book."""

    def __init__(self, basis: Mapping[str, Any]) -> None:
        self._distribution, changes = LossDistribution(*basis["distribution"]), unpack(basis["changes"])
        self._size, self._changes = changes.shape[1], dict(zip(basis["factors"], changes, strict=True))
        self._gains = dict(zip(basis["portfolios"], unpack(basis["gains"]), strict=True))
        self._uncovered: Mapping[str, list[str]] = basis["uncovered"]
        self._factors_of: dict[str, list[str]] = {}
        for factor in basis["factors"]:
            self._factors_of.setdefault(series_of(factor), []).append(factor)
        self.parts = list(self._gains)

    def _changes_of(self, factor: str) -> Floats | None:
        if factor not in self._changes and (known := self._factors_of.get(series_of(factor))):
            # The curve has gained a tenor since the run.
            *years, wanted = (tenor_years(name.rpartition("/")[2]) for name in (*known, factor))
            changes = np.array([self._changes[name] for name in known]).T
            self._changes[factor] = interpolated(changes, np.array(years), np.array([wanted]))[:, 0]
        return self._changes.get(factor)

    def value(self, parts: Collection[str], terms: Mapping[str, float]) -> float:
        """Returns the VaR of the portfolios in `parts`, plus the sensitivities by risk factor in `terms`."""
        gains = np.zeros(self._size + self._distribution.has_convexity)
        for portfolio in filter(self._gains.__contains__, parts):
            gains += self._gains[portfolio]
        for factor, sensitivity in terms.items():
            if (changes := self._changes_of(factor)) is not None:
                gains[: self._size] += sensitivity * changes
        return self._distribution.var(gains)

    def lacks(self, parts: Collection[str], terms: Mapping[str, float]) -> str | None:
        """Returns why the run does not cover these portfolios and sensitivities, or None if it does."""
        names = {name for portfolio in parts for name in self._uncovered.get(portfolio, ())}
        names |= {series_of(factor) for factor, size in terms.items() if abs(size) >= 0.01} - self._factors_of.keys()
        return f"it has no history of {', '.join(sorted(names)[:5])}; load some, or set a proxy" if names else None
