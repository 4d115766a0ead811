"""Writes the manual's tables of fields, options and metrics from the code. Run `python3 run.py docs --generate`.

A table goes between the lines `<!-- generated: NAME -->` and `<!-- end -->` of a page in docs/reference/.
"""

import inspect
import json
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import typer

from kronevagt.alerts.metrics.books import COUNTERS, GAUGES
from kronevagt.api.metrics import PROCESS_METRICS
from kronevagt.cli.main import app
from kronevagt.history.store.schema import PUBLIC
from kronevagt.models.events.types import EVENT_TYPES

REFERENCE = Path(__file__).parents[1] / "reference"
Schema = dict[str, Any]

_BLOCK = re.compile(r"(<!-- generated: (\w+) -->).*?(<!-- end -->)", re.DOTALL)
_VALUE = re.compile(r" <[^|]*>")
_SHARED_FROM = 10  # An option of so many commands is described once.
_TYPES = {"string": "text", "integer": "whole number", "boolean": "true or false", "date-time": "time"}
_ON_OTHER_PAGES = {"trade": "trade-fields.md", "trades": "trade-fields.md", "limits": "limit-fields.md"}


def table(headings: str, rows: Iterable[Iterable[str]]) -> str:
    """Refuses a row whose last cell, the description, is empty."""
    lines = [f"| {headings} |", "|---" * len(headings.split("|")) + "|"]
    for row in map(list, rows):
        if not row[-1]:
            raise ValueError(f"{row[0]} has no description in the code")
        lines.append("| " + " | ".join(cell.replace("|", r"\|") for cell in row) + " |")
    return "\n".join(lines)


def codes(values: Iterable[Any]) -> str:
    return ", ".join(f"`{value}`" for value in values)


def _parts(schema: Schema) -> Iterator[Schema]:
    """The schema, and every alternative, item and value within it."""
    yield schema
    values = schema.get("additionalProperties"), *schema.get("patternProperties", {}).values()
    for inner in (*schema.get("anyOf", ()), schema.get("items"), *values):
        if isinstance(inner, dict):
            yield from _parts(inner)


def _type(schema: Schema) -> str:
    if "anyOf" in schema:
        names = list(dict.fromkeys(_type(each) for each in schema["anyOf"] if each.get("type") != "null"))
        return " or ".join(name for name in names if name != "text" or "number" not in names)  # "5" is a number.
    name = schema.get("format") or schema.get("type", "object")
    return "list" if name == "array" else _TYPES.get(name, name)


def _field_row(name: str, field: Schema, is_required: bool) -> list[str]:
    default = "" if field.get("default") is None else f"`{json.dumps(field['default']).strip(chr(34))}`"
    meaning = field.get("description", "")
    choices = dict.fromkeys(value for part in _parts(field) for value in part.get("enum", ()))
    if meaning and choices:
        meaning += f" Values: {codes(choices)}."
    if name in _ON_OTHER_PAGES:
        meaning += f" See [{name.removesuffix('s')} fields]({_ON_OTHER_PAGES[name]})."
    return [f"`{name}`", _type(field), "required" if is_required else default, meaning]


def field_rows(schema: Schema, without: tuple[str, ...] = ()) -> list[list[str]]:
    """Required fields come first."""
    required = schema.get("required", ())
    fields = sorted(schema["properties"].items(), key=lambda item: item[0] not in required)
    return [_field_row(name, field, name in required) for name, field in fields if name not in without]


def fields(rows: list[list[str]]) -> str:
    return table("Field | Type | Default | Meaning", rows)


def nested(schema: Schema, definitions: Schema, done: set[str]) -> Iterator[str]:
    """A section for each kind of object that the schema's fields hold, unless the page has one already."""
    holders: dict[str, dict[str, None]] = {}
    for name, field in schema["properties"].items():
        for part in _parts(field) if name not in _ON_OTHER_PAGES else ():
            if "$ref" in part:
                holders.setdefault(part["$ref"].split("/")[-1], {})[name] = None
    for title, names in holders.items():
        if title not in done:
            done.add(title)
            inner = definitions[title]
            yield from (f"### {codes(names)}", inner.get("description", ""), fields(field_rows(inner)))
            yield from nested(inner, definitions, done)


def models(sections: dict[str, tuple[Any, str]], noun: str, by: tuple[str, ...]) -> Iterator[str]:
    """The fields that all the models share, and then a section for each, from its name, model and remark.

    `by` are the fields whose value is the section's name.
    """
    schemas = {name: model.model_json_schema() for name, (model, _) in sections.items()}
    rows = {name: field_rows(schema, by) for name, schema in schemas.items()}
    shared = [row for row in next(iter(rows.values())) if all(row in others for others in rows.values())]
    yield from (f"## Fields of every {noun}", fields(shared))
    done: set[str] = set()
    for name, (model, remark) in sections.items():
        yield from (f"## `{name}`", inspect.getdoc(model) or "", remark)
        yield fields([row for row in rows[name] if row not in shared])
        yield from nested(schemas[name], schemas[name].get("$defs", {}), done)


def _how_to_send(name: str) -> str:
    topic = EVENT_TYPES[name].topic
    way = f"Kafka topic: `{topic}`." if topic else "It has no Kafka topic, and must be sent by HTTP."
    return f"{way} Roles that may send it: {codes(EVENT_TYPES[name].senders)}."


def events() -> Iterator[str]:
    plain = {name: each.model for name, each in EVENT_TYPES.items() if isinstance(each.model, type)}
    return models({name: (model, _how_to_send(name)) for name, model in plain.items()}, "event", ("type",))


def kinds(event_type: str) -> Iterator[str]:
    yield _how_to_send(event_type)
    sections = {kind: (model, "") for kind, model in EVENT_TYPES[event_type].model.items()}
    yield from models(sections, event_type, ("type", "kind"))


def limits() -> Iterator[str]:
    definitions = EVENT_TYPES["limits"].model.model_json_schema()["$defs"]
    limit = definitions["Limit"]
    yield from ("## Fields of a limit", fields(field_rows(limit)), "## Tables within a limit")
    yield from nested(limit, definitions, set())


def roles() -> Iterator[str]:
    names = dict.fromkeys(role for each in EVENT_TYPES.values() for role in each.senders)
    sent = {role: [name for name, each in EVENT_TYPES.items() if role in each.senders] for role in sorted(names)}
    yield table("Role | May send", ([f"`{role}`", codes(types)] for role, types in sent.items()))


def _commands(command: Any, name: str) -> Iterator[tuple[str, Any]]:
    yield name, command
    context = typer.Context(command)
    for inner in command.list_commands(context) if hasattr(command, "list_commands") else ():
        yield from _commands(command.resolve_command(context, [inner])[1], f"{name} {inner}")


def _option_rows(command: Any) -> list[tuple[str, str]]:
    """As `--help` words them, without the names of Python types."""
    records = (parameter.get_help_record(typer.Context(command)) for parameter in command.params)
    return [
        (f"`{_VALUE.sub(' VALUE' * usage.startswith('--'), usage).replace('|', ' or ')}`", " ".join(text.split()))
        for usage, text in filter(None, records)
    ]


def commands() -> Iterator[str]:
    _, *found = _commands(typer.main.get_command(app), "kronevagt")
    rows = {name: _option_rows(command) for name, command in found}
    counts = Counter(row for own in rows.values() for row in own)
    # Where commands word one option differently, only the commonest wording is shared.
    common = {usage: text for (usage, text), count in reversed(counts.most_common()) if count >= _SHARED_FROM}
    shared = sorted(row for row in common.items() if row[0].startswith("`--"))
    yield from ("## Shared options", "Each command below names those of these options that it takes.")
    yield table("Option | Meaning", shared)
    for name, command in found:
        yield f"{'#' * len(name.split())} `{name}`"
        text, _, example = inspect.cleandoc(command.help).partition("\b\n")
        yield from (text.strip(), example and f"```console\n{example}\n```")
        if own := [row for row in rows[name] if row not in shared]:
            yield table("Argument or option | Meaning", own)
        if also := [usage.strip("`").split()[0] for usage, text in rows[name] if (usage, text) in shared]:
            yield f"[Shared options](#shared-options): {codes(also)}."


def metrics() -> Iterator[str]:
    declared = {name: ("gauge", *each) for name, each in GAUGES.items()}
    declared |= {name: ("counter", *each) for name, each in COUNTERS.items()} | PROCESS_METRICS
    rows = [
        (f"`{name}{'_total' * (kind == 'counter')}`", kind, ", ".join(labels), meaning)
        for name, (kind, labels, meaning) in declared.items()
    ]
    yield table("Name | Type | Labels | Meaning", rows)


def history() -> Iterator[str]:
    for name, schema in PUBLIC.items():
        day, _, _, *own = schema.columns
        yield from (f"### {name}", schema.meaning)
        yield table("Column | Type | Meaning", ((f"`{each.name}`", each.type, each.meaning) for each in (day, *own)))


BLOCKS = {
    "history": history,
    "events": events,
    "instruments": lambda: kinds("instrument"),
    "trades": lambda: kinds("trade"),
    "limits": limits,
    "roles": roles,
    "commands": commands,
    "metrics": metrics,
}


def filled(page: str) -> str:
    """The page's text, with each of its generated blocks written afresh."""
    return _BLOCK.sub(lambda found: "\n\n".join(filter(None, [found[1], *BLOCKS[found[2]](), found[3]])), page)


if __name__ == "__main__":
    for path in sorted(REFERENCE.glob("*.md")):
        before = path.read_text(encoding="utf-8")
        if (after := filled(before)) != before:
            path.write_text(after, encoding="utf-8")
            print(f"Wrote {path.name}")
