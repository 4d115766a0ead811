"""Turns a row's fields into an event, where the conventions of users' tables differ from those of events."""

import hashlib
from collections.abc import Callable
from datetime import UTC, date, datetime
from decimal import Decimal
from typing import Any

import orjson

from kronevagt.connectors.imports.tables.schemas import RecordSchema
from kronevagt.connectors.imports.tables.values import tenor
from kronevagt.models.errors import InvalidEvent, plain, shown
from kronevagt.models.products.instruments import MAX_MORTGAGE_YEARS

Fields = dict[str, Any]
Note = Callable[[str], None]

_CALENDARS = {"EUR": "TARGET", "GBP": "GB", "USD": "US", "DKK": "DK", "SEK": "SE"}
_LONG_AGO = date(2000, 1, 1)
_LATEST_ASSUMED_YEAR = 2025  # So that a mistyped maturity is refused, not read as a bond yet to be issued.
_NOT_CONTENT = ("time", "meta", "version")
_HOLDING_KEY = ("portfolio", "instrument", "kind", "account", "counterparty", "currency", "buy_currency", "maturity")


def as_json(fields: Any) -> bytes:
    """Returns JSON in which decimals are written exactly, never by way of a float."""
    return orjson.dumps(fields, default=lambda value: orjson.Fragment(plain(value)))


def finish(schema: RecordSchema, fields: Fields, note: Note) -> None:
    """Completes `fields` in place. Raises InvalidEvent with a message that starts with the field's name."""
    if schema.type == "trade":
        _trade(fields)
    elif schema.type == "instrument":
        _instrument(schema, fields, note)
    elif schema.type == "operational_risk" and "id" not in fields and "name" in fields:
        fields["id"] = " ".join(fields["name"].split())
        note("A risk with no id is known by its name, so under another name it is another risk")
    elif schema.type == "fx" and {"from", "to"} <= fields.keys():
        fields["pair"] = fields.pop("from") + fields.pop("to")
    elif schema.type == "curve" and "tenor" in fields:
        cell = fields.pop("tenor")
        if not (name := tenor(cell)):
            raise InvalidEvent(f"tenor: {shown(cell)} should be a tenor with its unit, such as 3M or 10Y")
        fields.update({rates: {name: fields[rates]} for rates in ("zero_pct", "par_pct") if rates in fields})


def _trade(fields: Fields) -> None:
    if isinstance(day := fields.get("trade_date"), datetime):
        fields["trade_date"] = day.date()
    if day:
        fields.setdefault("time", day)
    for size in ("nominal", "quantity", "contracts", "ounces"):
        # Many systems give a sale both the side "sell" and a negative size.
        if fields.get("side") == "sell" and fields.get(size, 0) < 0:
            fields[size] = -fields[size]
    if {"pair", "side", "amount", "rate"} <= fields.keys():
        _exchange(fields)


def _exchange(fields: Fields) -> None:
    """Rewrites an FX deal given as pair, side, amount and rate into the amounts bought and sold.

    `side` and `amount` refer to `currency`, which is by default the pair's first.
    """
    pair, amount, rate = fields.pop("pair"), fields.pop("amount"), fields.pop("rate") / (fields.pop("per", 1) or 1)
    dealt = fields.pop("currency", pair[:3])
    if len(pair) != 6 or dealt not in (pair[:3], pair[3:]):
        raise InvalidEvent(f"pair: {shown(pair)} should be two currency codes, one of them {dealt}")
    if rate <= 0 or not 0 < abs(amount) < 10**16 or not 1e-9 < rate < 1e9:
        raise InvalidEvent(f"{'rate' if 0 < abs(amount) < 10**16 else 'amount'}: is out of range")
    own, other = ("buy", "sell") if fields.pop("side") == "buy" else ("sell", "buy")
    amount = abs(amount) if own == "sell" else amount
    currency, counter = (pair[3:], amount * rate) if dealt == pair[:3] else (pair[:3], amount / rate)
    fields.update({f"{own}_currency": dealt, f"{own}_amount": amount, f"{other}_currency": currency})
    fields[f"{other}_amount"] = round(counter, 0 if currency == "JPY" else 2)


def _instrument(schema: RecordSchema, fields: Fields, note: Note) -> None:
    def is_missing(name: str) -> bool:
        return name not in fields and name in schema.terms and schema.terms[name].is_required

    if is_missing("calendar") and fields.get("currency") in _CALENDARS:
        fields["calendar"] = _CALENDARS[fields["currency"]]
        note("Where no calendar is given, it is that of the currency")
    if is_missing("issue_date"):
        fields["issue_date"] = _issued_long_ago(schema, fields.get("maturity"))
        note("Where no issue_date is given, the current coupon period is taken to be a regular one")
    if is_missing("day_count") and schema.kind == "bond":
        fields["day_count"] = "ACT/ACT ICMA"
        note("Where no day_count is given, it is ACT/ACT ICMA; --default day_count=30E/360 would name another")
    if is_missing("frequency") and fields.get("coupon_pct") == 0:
        fields["frequency"] = 0
    if schema.kind == "bond" and (fields.get("currency"), fields.get("frequency")) == ("DKK", 4):
        note(
            "Krone bonds with quarterly coupons are valued as not callable, unless their kind is callable_mortgage_bond"
        )


def _issued_long_ago(schema: RecordSchema, maturity: date | None) -> date:
    if schema.kind != "callable_mortgage_bond" or maturity is None:
        return _LONG_AGO
    return date(min(max(maturity.year - MAX_MORTGAGE_YEARS, _LONG_AGO.year), _LATEST_ASSUMED_YEAR), 1, 1)


def as_holding(schema: RecordSchema, fields: Fields, note: Note) -> None:
    """Makes a trade an opening holding, for which nothing is paid.

    With no side, a negative size is a short position.
    """
    fields["opening"] = True
    if "portfolio" not in fields:
        fields["portfolio"] = "main"
        note("Where no portfolio is given, it is main; --default portfolio=NAME names another")
    size = next((name for name, spec in schema.terms.items() if spec.is_amount and name in fields), None)
    if size and "side" not in fields and "side" in schema.terms and "sell" in schema.terms["side"].choices:
        fields["side"], fields[size] = "sell" if fields[size] < 0 else "buy", abs(fields[size])
    if schema.kind == "bond" and "price" not in fields:
        fields["price"] = Decimal(100)  # Nothing is paid, so the price has no effect.
        note("A bond with no price is valued on the curve until one comes")


def made_id(fields: Fields) -> str:
    """Returns an id for a row that has none. The same row always gets the same id.

    A holding's id does not depend on its size, so that a new size cannot be added to the old one.
    """
    if fields.get("opening"):
        name = "/".join(
            ["opening", *(str(fields[name]) for name in _HOLDING_KEY if fields.get(name, "bond") != "bond")]
        )
        return name if len(name) < 120 else f"{name[:100].strip()}-{hashlib.sha256(name.encode()).hexdigest()[:16]}"
    if "time" not in fields:
        raise InvalidEvent("id: is missing, and with no trade_date either, a new trade cannot be told from a repeat")
    content = {name: _normal(value) for name, value in sorted(fields.items()) if name not in _NOT_CONTENT}
    when = {} if "trade_date" in fields else {"time": fields["time"]}
    if isinstance(time := fields["time"], datetime):  # To the minute, since spreadsheets drop the seconds.
        when = {"time": (time.astimezone(UTC) if time.tzinfo else time).replace(second=0, microsecond=0)}
    return "row-" + hashlib.sha256(as_json(content | when)).hexdigest()[:20]


def _normal(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _normal(inner) for name, inner in sorted(value.items())}
    if isinstance(value, list):
        return list(map(_normal, value))
    return value.normalize() if isinstance(value, Decimal) else value
