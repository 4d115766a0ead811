"""Turns an Arrow table, such as a query's result, into a typed table or into a file's bytes."""

from datetime import date, datetime
from decimal import Decimal
from math import isfinite
from typing import Any

import orjson
import pyarrow as pa

from kronevagt.reports.formats.layout import Column, Table, Value


def _column(field: Any) -> Column:
    name, kind, types = field.name, field.type, pa.types
    if types.is_integer(kind) or (types.is_decimal(kind) and not kind.scale):
        return Column(name, name, "number")
    if types.is_floating(kind) or types.is_decimal(kind):
        return Column(name, name, "number", 4 if name in ("clean", "accrued", "price", "yield_pct") else 2)
    return Column(name, name, "date" if types.is_date(kind) else "time" if types.is_timestamp(kind) else "text")


def _value(held: object) -> Value:
    match held:
        case bool():
            return "true" if held else "false"
        case float():
            return held if isfinite(held) else None
        case None | str() | int():
            return held
        case Decimal():
            return int(held) if held == held.to_integral() else float(held)
        case date() | datetime():
            return held.isoformat()
        case list() | dict():
            return orjson.dumps(held, default=str).decode()
    return str(held)


def as_table(id: str, title: str, rows: Any) -> Table:
    columns = (map(_value, column.to_pylist()) for column in rows.columns)
    return Table(id, title, list(map(_column, rows.schema)), list(zip(*columns, strict=True)), empty="No rows.")


def as_stream(rows: Any) -> bytes:
    """Returns the table in Arrow's streaming format."""
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, rows.schema) as writer:
        writer.write_table(rows)
    return bytes(sink.getvalue().to_pybytes())


def as_parquet(rows: Any) -> bytes:
    import pyarrow.parquet as pq

    pq.write_table(rows, sink := pa.BufferOutputStream(), compression="zstd")
    return bytes(sink.getvalue().to_pybytes())
