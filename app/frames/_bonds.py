"""Values one bond, with no book."""

from collections.abc import Mapping
from datetime import UTC, date, datetime
from typing import Any

import orjson
import pandas as pd

from kronevagt.book.market.changes import Arrival
from kronevagt.book.market.marks import Mark, within_floats
from kronevagt.book.market.state import Market
from kronevagt.frames._dates import as_date
from kronevagt.models.errors import InvalidEvent
from kronevagt.models.events.parsing import parse_event
from kronevagt.models.failures import UserError
from kronevagt.pricing.rates.yields import clean_price, key_figures

_KINDS = ("bond", "bill", "commercial_paper")  # The others need fixings, drawings or a model, which a book has.


def value_bond(
    terms: Mapping[str, Any], on: date | str, *, clean: float | None = None, zero_pct: Mapping[str, float] | None = None
) -> pd.DataFrame:
    """Returns one row of key figures for a bond that is traded `on` a day, at a `clean` price or on a zero curve.

    `terms` are those of an `instrument` event; `id`, `issuer` and `kind` may be left out.
    """
    on = as_date("on", on)
    if clean is None and zero_pct is None:
        raise UserError("Give a clean price, a curve as zero_pct, or both")
    bond = {"id": "BOND", "issuer": "ISSUER", "kind": "bond", **terms, "type": "instrument", "curve": None}
    if bond["kind"] not in _KINDS:
        raise UserError(f"kind: should be {', '.join(_KINDS)}. Other kinds are valued in a book; see Books.positions")
    market, time = Market(), datetime(on.year, on.month, on.day, 12, tzinfo=UTC)
    events = [{"type": "party", "id": bond["issuer"], "kind": "corporate", "country": "DK"}, bond]
    events.append({"type": "curve", "currency": bond.get("currency"), "zero_pct": zero_pct or {"1Y": 0}})
    events += [] if clean is None else [{"type": "price", "instrument": bond["id"], "clean": clean}]
    try:
        for event in events:
            text = orjson.dumps(event, default=str, option=orjson.OPT_SERIALIZE_NUMPY).decode()
            market.apply(Arrival(parse_event(text), time, "value_bond", text))
    except InvalidEvent as error:
        raise UserError(str(error)) from None
    instrument, day = market.reference.instruments[bond["id"]], on.toordinal()
    if instrument.has_stopped_settling(day):
        raise UserError(f"The bond matures on or before a trade on {on} would settle")
    curve, settlement = market.curves[instrument.curve_id].latest.curve, instrument.standard_settlement(day)
    theoretical = within_floats(clean_price, instrument.flows, curve, day, 0.0) if zero_pct else None
    price = theoretical if clean is None else clean
    if price is None or (figures := within_floats(key_figures, instrument.flows, settlement, price)) is None:
        raise UserError("No yield gives that price")
    spread = Mark(price, time, curve).spread(instrument, UTC) if zero_pct else None
    row = {"settlement": pd.Timestamp(date.fromordinal(settlement)), **figures._asdict()}
    return pd.DataFrame([row | {"theoretical": theoretical, "spread_bp": None if spread is None else spread * 10_000}])
