"""What a checked trade would do to one limit row: how far it pushes towards a bound, and how much room there is."""

from dataclasses import dataclass, field

from kronevagt.alerts.bounds import Bounds
from kronevagt.book.totals.running import Move, Row
from kronevagt.models.results import MovedRow


@dataclass(slots=True)
class Effect:
    row: Row
    bounds: Bounds  # The bounds after the trade.
    before: float  # The row's value before the trade, including `held`.
    held: float
    step: float  # The change in the row's value.
    upwards: bool
    push: Move  # The move towards the bound: the step, less any move of the bound itself.
    room: float
    is_direct: bool = True
    bound: float | None = None  # The bound pushed against, if the row may have a stricter one on that side.
    is_primary: bool = (
        True  # Whether this effect represents its row. The row's other effects only cap the trade's size.
    )
    after: float = field(init=False)
    ignored: float = field(init=False)
    is_moved: bool = field(init=False)
    exceeds: bool = field(init=False)

    def __post_init__(self) -> None:
        bounds, bound = self.bounds, self.bound
        after = self.after = self.before + self.step
        ignored = self.ignored = bounds.ignored
        is_pushed = self.push.booked > ignored
        self.is_moved = is_pushed or abs(self.step) > ignored
        if self.upwards:
            self.exceeds = is_pushed and after > (bounds.high if bound is None else bound)
        else:
            self.exceeds = is_pushed and after < (bounds.low if bound is None else bound)

    @property
    def _strictest(self) -> float:
        return self.bounds.high if self.upwards else self.bounds.low

    @property
    def is_outward(self) -> bool:
        is_pushed = self.push.booked > self.ignored and self.bound in (None, self._strictest)
        return is_pushed and self.bounds.is_outward(1 if self.upwards else -1, self.after)

    def shown(self, *, blocks: bool) -> MovedRow:
        bounds, after = self.bounds, self.after
        used_pct = bounds.utilisation_pct(after)
        return {
            "limit": bounds.limit.id,
            "key": self.row.key,
            "before": self.before / 100,
            "after": after / 100,
            "held": self.held / 100,
            "min": bounds.min,
            "max": bounds.max,
            "utilisation_pct": used_pct,
            "status": bounds.status(after, used_pct),
            "blocks": blocks,
        }


UNMOVED = Move()
