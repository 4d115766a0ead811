"""What an approved override allows."""

from collections.abc import Collection
from typing import NamedTuple

from kronevagt.alerts.effect import Effect


class Waiver(NamedTuple):
    """The rows, by limit and key, that an approved override lets a trade pass."""

    rows: Collection[tuple[str, str]] = ()
    words: str = ""

    def lets_pass(self, effect: Effect) -> bool:
        return effect.bounds.is_soft or (effect.bounds.limit.id, effect.row.key) in self.rows


NO_WAIVER = Waiver()
