"""The pages on events, limits and checks: their examples run, and their tables are complete."""

import json
import re
import tomllib
from pathlib import Path
from typing import get_args

import pytest
from harness import Harness

from kronevagt.models.events import BOOKED_KINDS, EVENT_MODELS, TOPIC_OF_TYPE
from kronevagt.models.limits import Attribute, Limit, Measure
from kronevagt.models.results import Cause, Decision, MovedRow, ReasonCode

DOCS = Path(__file__).parents[2] / "docs"
PAGES = {name: (DOCS / f"{name}.md").read_text(encoding="utf-8") for name in ("events", "limits", "checks")}


def test_the_examples_run_in_order_and_give_the_answers_shown():
    harness, answers = Harness(), 0
    for language, text in re.findall(r"```(\w+)\n(.*?)```", "".join(PAGES.values()), re.DOTALL):
        if language == "jsonl":
            receipts = [harness.send(line.encode()) for line in text.splitlines()]
            assert {receipt["status"] for receipt in receipts} == {"applied"}, receipts
        elif language == "toml":
            harness.limits(*tomllib.loads(text)["limit"])
        else:
            shown = json.loads(text)
            assert {name: receipts[-1]["decision"][name] for name in shown} == shown
            answers += 1
    assert answers == 2
    assert round(harness.row("country-lines", "DE")["value"] / 1e6) == 73


def test_the_table_of_reason_codes_is_exact():
    section = PAGES["checks"].split("## Reason codes")[1].split("\n## ")[0]
    assert tuple(re.findall(r"^\| `(\w+)`", section, re.MULTILINE)) == get_args(ReasonCode)


def test_the_table_of_topics_is_exact():
    table = PAGES["events"].split("| Topic | Types |")[1].split("\n\n")[0]
    rows = [re.findall(r"`(\w+)`", line) for line in table.splitlines()]
    assert {event_type: row[0] for row in rows for event_type in row[1:]} == TOPIC_OF_TYPE


def fields_of(*models):
    return {name for model in models for name in model.model_fields}


@pytest.mark.parametrize(
    ("page", "names"),
    [
        ("events", fields_of(*EVENT_MODELS.values(), *BOOKED_KINDS.values()) - {"reserve"}),
        ("limits", {*fields_of(Limit), *get_args(Measure), *get_args(Attribute), *get_args(Cause)}),
        ("checks", {"trade", "reserve", *Decision.__annotations__, *MovedRow.__annotations__}),
    ],
)
def test_every_name_is_on_its_page(page, names):
    assert {name for name in names if f"`{name}`" not in PAGES[page]} == set()
