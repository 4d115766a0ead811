"""Turns a `Day` into bytes and back. Its numbers are kept as they lie in memory, so they come back exactly."""

from datetime import date
from functools import lru_cache
from typing import Any

import numpy as np
import orjson

from kronevagt.book.postings import PositionKey, SwapFlow
from kronevagt.history.daily.gaps import CloseGaps
from kronevagt.history.daily.records import BenchmarkDay, Day, DayClose, ExternalFlow, Gains, Held
from kronevagt.pricing.rates.curves import Curve
from kronevagt.pricing.returns.parts import PARTS

_FLOAT = np.dtype("<f8")


@lru_cache(maxsize=1 << 16)
def _text(position: PositionKey) -> bytes:
    return orjson.dumps(dict(zip(PositionKey._fields, position, strict=True)), default=list)


@lru_cache(maxsize=1 << 16)
def _position(text: bytes) -> PositionKey:
    fields = orjson.loads(text)
    fields |= {"tags": tuple(map(tuple, fields["tags"])), "flows": tuple(map(SwapFlow._make, fields["flows"]))}
    return PositionKey(**fields)


def encode(close: DayClose, day: Day | None = None) -> bytes:
    """Returns a line of JSON, a line of positions with tabs between them, and the numbers.

    The close that opens a history has no `day`.
    """
    places: dict[PositionKey, int] = {}
    numbers: list[bytes] = []

    def placed(positions: Any) -> list[int]:
        return [places.setdefault(position, len(places)) for position in positions]

    def held(every: list[Held]) -> list[int]:
        numbers.append(np.array([each[1:] for each in every], _FLOAT).tobytes())
        return placed(each.position for each in every)

    def gains(own: Gains) -> list[int]:
        numbers.extend((own.parts.astype(_FLOAT).tobytes(), own.carried.astype(_FLOAT).tobytes()))
        return placed(own.positions)

    curves = {name: (curve.tenors, curve.rates.tolist()) for name, curve in close.curves.items()}
    head: dict[str, Any] = close._asdict() | {"held": held(close.held), "curves": curves}
    if day:
        head["day"] = {
            "is_quoted": day.is_quoted,
            "gains": gains(day.gains),
            "flows": [(*placed([flow.position]), flow.amount) for flow in day.flows],
            "benchmarks": [(key, held(each.held), gains(each.gains)) for key, each in day.benchmark_holdings.items()],
        }
    text = orjson.dumps(head, default=list, option=orjson.OPT_SERIALIZE_NUMPY)
    return b"\n".join((text, b"\t".join(map(_text, places)), b"".join(numbers)))


def decode(content: bytes, opening: DayClose | None) -> tuple[DayClose, Day | None]:
    """Returns the close, and the day that led to it from `opening` if that is given."""
    text, listed, packed = content.split(b"\n", 2)
    head, positions = orjson.loads(text), list(map(_position, listed.split(b"\t"))) if listed else []
    numbers, used = np.frombuffer(packed, _FLOAT), 0

    def taken(rows: int, columns: int) -> Any:
        nonlocal used
        used += rows * columns
        return numbers[used - rows * columns : used].reshape(rows, columns)

    def held(places: list[int]) -> list[Held]:
        return list(map(Held, map(positions.__getitem__, places), *taken(len(places), 3).T.tolist()))

    def gains(places: list[int]) -> Gains:
        parts, carried = taken(len(places), len(PARTS)), taken(len(places), 1)
        return Gains(list(map(positions.__getitem__, places)), parts, carried.ravel())

    day = head.pop("day", None)
    head["date"], head["held"], head["gaps"] = (
        date.fromisoformat(head["date"]),
        held(head["held"]),
        CloseGaps(*head["gaps"]),
    )
    close = DayClose(**head | {"curves": {name: Curve(*each) for name, each in head["curves"].items()}})
    if opening is None:
        return close, None
    own, flows = gains(day["gains"]), [ExternalFlow(positions[place], amount) for place, amount in day["flows"]]
    benchmarks: Any = {tuple(key): BenchmarkDay(held(its), gains(gained)) for key, its, gained in day["benchmarks"]}
    return close, Day(close.date, opening, close, day["is_quoted"], own, flows, benchmarks)
