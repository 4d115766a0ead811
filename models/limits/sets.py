"""Validates the references between the limits of one set."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise

from kronevagt.models.errors import nearest
from kronevagt.models.limits.keys import key_name
from kronevagt.models.limits.limit import Limit

MAX_CHAIN = 4  # The longest chain of limits that are percentages of one another.


def check_set(limits: Sequence[Limit]) -> None:
    """Raises ValueError if the limits do not fit together. The message names the limit by its place in the set."""
    versions: defaultdict[str, list[Limit]] = defaultdict(list)
    for limit in limits:
        versions[limit.id].append(limit)
    for limit_id, same in versions.items():
        if any(second[0] <= first[1] for first, second in pairwise(sorted(limit.days for limit in same))):
            raise ValueError(f"limits: {len(same)} have the id {limit_id!r}, and hold on the same days")
    by_id = _Set(dict(versions))
    for number, limit in enumerate(limits, 1):
        try:
            by_id.check_within(limit)
            by_id.check_base(limit)
        except ValueError as error:
            raise ValueError(f"limit {number} ({limit.id!r}): {error}") from None


class _Set:
    def __init__(self, versions: dict[str, list[Limit]]) -> None:
        self._versions = versions

    def _named(self, limit: Limit, field: str, other_id: str) -> list[Limit]:
        """Returns the versions of the limit `other_id` that are in force on some day on which `limit` is."""
        if other_id not in self._versions or other_id == limit.id:
            alike = nearest(other_id, self._versions.keys() - {limit.id})
            raise ValueError(f"{field}: no other limit is {other_id!r}" + (f" (did you mean {alike!r}?)" * bool(alike)))
        first, last = limit.days
        return [other for other in self._versions[other_id] if other.days[0] <= last and first <= other.days[1]]

    def check_within(self, inner: Limit) -> None:
        for outer in self._named(inner, "within", inner.within) if inner.within else ():
            for name in ("measure", "where", "unless", "require", "per", "segments", "shift_bp"):
                if getattr(inner, name) != getattr(outer, name):
                    raise ValueError(f"within: its `{name}` is not that of {outer.id!r}")
            if any(each.base or each.grid or each.benchmark for each in (inner, outer)):
                raise ValueError("within: bounds from a `base`, `grid` or `benchmark` move, so they cannot be compared")
            for key in (*inner.named_keys(), *outer.named_keys(), ()):
                for side, own, other in zip((-1, 1), inner.bounds(key), outer.bounds(key), strict=True):
                    if own is not None and other is not None and side * own > side * other:
                        place = key_name(key) if key or inner.per is None else "default"
                        raise ValueError(f"within: for {place}, {own:f} lies outside the {other:f} of {outer.id!r}")

    def check_base(self, limit: Limit) -> None:
        level = [limit]
        for _ in range(MAX_CHAIN):
            following: dict[int, Limit] = {}
            for share in level:
                for line in self._named(share, "base", share.base.limit) if share.base and share.base.limit else ():
                    if line.per not in (None, share.per):
                        raise ValueError(f"base: {line.id!r} should have no `per`, or the same as {share.id!r}")
                    if (line.max, line.max_pct, line.grid, line.neutral) == (None,) * 4:
                        raise ValueError(f"base: {line.id!r} has no ceiling to take a share of")
                    if share.min_pct is not None:
                        raise ValueError("base: another limit gives a `max_pct`, not a `min_pct`")
                    following[id(line)] = line
            if not (level := list(following.values())):
                return
        raise ValueError(f"base: limits refer to each other in a circle, or more than {MAX_CHAIN} deep")
