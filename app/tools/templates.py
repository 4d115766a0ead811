"""`kronevagt template`: files to fill in. Their columns come from the models, and their rows are made up."""

from collections.abc import Iterator
from decimal import Decimal
from functools import cache
from importlib.resources import files
from typing import Any

from kronevagt.connectors.imports.tables.conventions import Fields, as_json
from kronevagt.connectors.imports.tables.recognition import HOLDINGS, PLURALS
from kronevagt.connectors.imports.tables.schemas import FieldSpec, RecordSchema, event_schemas
from kronevagt.models.events.parsing import split_json
from kronevagt.reports.formats.layout import Column, Document, Table, Value

TEXTS = {
    "limits": """\
# Made-up limits, in the base currency. Change the figures, and copy a table for each further limit.

[[limit]]
id = "duration"             # The loss if all rates rise one percentage point.
measure = "krone_duration"
min = 0
max = 50_000_000
warn_pct = 90

[[limit]]
id = "currencies"
measure = "net_currency"
per = "currency"
max = { DKK = "unlimited", EUR = "unlimited", default = 10_000_000 }

[[limit]]
id = "countries"
measure = "credit_exposure"
per = "country"
max = { DE = 400_000_000, default = 150_000_000 }
warn_pct = 90
""",
    "mapping": """\
# Their word on the left, ours on the right. Every table may be left out. The names are made up.
format = 1

[columns]
"Sec No" = "instrument"
"Amount held" = "nominal millions"
"Internal ref" = ""         # Left out.

[values.side]
"1" = "buy"
"2" = "sell"

[defaults]
portfolio = "foreign/EUR"

[parties]
"BNKA-LDN" = "BANK-A"

[portfolios]
"4711" = "foreign/EUR"

[instruments]
"DBR 2.5 02/35" = "BUND"
""",
}
_HOLDINGS = (
    "portfolio kind instrument name issuer issuer_kind country currency coupon_pct frequency day_count issue_date "
    "maturity nominal price amount opening",
    ("foreign/EUR", "bond", "DE-2035", "Germany 2.5 % 2035", "DE", "sovereign", "DE", "EUR", 2.5, 1, "ACT/ACT ICMA",
     "2020-02-15", "2035-02-15", 50_000_000, 98.1, None, "yes"),
    ("foreign/EUR", "bond", "FR-2040", "France 3.2 % 2040", "FR", "sovereign", "FR", "EUR", 3.2, 1, "ACT/ACT ICMA",
     "2020-05-25", "2040-05-25", 25_000_000, 97.4, None, "yes"),
    ("foreign/EUR", "cash", *[None] * 5, "EUR", *[None] * 7, 1_000_000, "yes"),
)  # fmt: skip
_COMMON_KINDS = ("bond", "deposit", "fx", "cash")
_LEFT_OUT = ("time", "meta")


@cache
def examples() -> dict[tuple[str, str | None], Fields]:
    lines = (files("kronevagt.api") / "examples.jsonl").read_text("utf-8").splitlines()
    events = [split_json(line)[0][0] for line in reversed(lines)]
    return {(event["type"], kind): event for event in events for kind in (event.get("kind"), None)}


@cache
def _schemas() -> dict[str, list[RecordSchema]]:
    """Returns the schemas in each template: `trades` has the commonest kinds, and `repo-trades` has one kind."""
    found: dict[str, list[RecordSchema]] = {}
    for schema in event_schemas():
        plural = PLURALS.get(schema.type, schema.type).replace("_", "-")
        if schema.kind in (None, *_COMMON_KINDS):
            found.setdefault(plural, []).append(schema)
        if schema.kind:
            found[f"{schema.kind.replace('_', '-')}-{plural}"] = [schema]
    return dict(sorted(found.items(), key=lambda item: "-" in item[0]))


def names() -> list[str]:
    return [HOLDINGS, *TEXTS, *_schemas()]


def _cell(value: Any) -> Value:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, list | dict):
        is_words = isinstance(value, list) and all(isinstance(each, str) for each in value)
        return "; ".join(value) if is_words else as_json(value).decode()
    return float(value) if isinstance(value, Decimal | int) else value


def _cells(spec: FieldSpec, example: Any) -> Iterator[tuple[str, Value]]:
    for step in spec.path:
        example = example.get(step) if example else None
    if spec.sort == "parts":
        for number, part in enumerate(example or [{}], 1):
            yield from ((f"{spec.name}_{number}_{inner.name}", _cell(part.get(inner.name))) for inner in spec.inner)
    elif spec.sort == "table" and example:
        yield from ((f"{spec.name}_{name}", _cell(value)) for name, value in example.items())
    else:
        yield spec.name, _cell(example)


def _note(spec: FieldSpec) -> str:
    choices = f"One of {', '.join(map(str, spec.choices))}." * bool(spec.choices)
    return " ".join(
        filter(None, (f"{spec.name}:", "required." if spec.is_required else "optional.", choices, spec.description))
    )


def document(name: str) -> Document:
    if name == HOLDINGS:
        titles, *given = _HOLDINGS
        rows = [dict(zip(str(titles).split(), row, strict=True)) for row in given]
        notes = ["A negative nominal is a short position. The price is clean, per 100, and may be left out."]
    else:
        rows, terms = [], dict[str, FieldSpec]()
        for schema in _schemas()[name]:
            example = examples().get((schema.type, schema.kind), {})
            own = [spec for spec in schema.terms.values() if spec.name not in _LEFT_OUT]
            own.sort(key=lambda spec: (spec.name != "id", not spec.is_required))
            is_dated = schema.type in ("curve", "price", "fx")
            row: dict[str, Any] = {"type": schema.type} if schema.type not in PLURALS and not is_dated else {}
            row |= {"date": str(example.get("time", ""))[:10]} if is_dated else {}
            row |= {"kind": schema.kind} if schema.kind else {}
            rows.append(row | dict(cell for spec in own for cell in _cells(spec, example)))
            terms |= {spec.name: spec for spec in own}
        notes = [_note(spec) for spec in terms.values()]
    keys = list(dict.fromkeys(key for row in rows for key in row))
    is_figure = {key: any(isinstance(row.get(key), int | float) for row in rows) for key in keys}
    columns = [
        Column(key, key, "number", 0 if key in ("nominal", "frequency") else 3) if is_figure[key] else Column(key, key)
        for key in keys
    ]
    sheet = Table(name[:31], name, columns, [[row.get(key) for key in keys] for row in rows], empty="")
    return Document(f"Template: {name}", "The rows are made up. Write yours in their place.", [sheet], notes)
