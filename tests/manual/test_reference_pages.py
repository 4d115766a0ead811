"""The pages on events, instruments, limits, checks and breaches: their examples run, and their tables are complete."""

import json
import re
import tomllib
from pathlib import Path
from typing import get_args

import pytest
from harness import Harness

from kronevagt.models.events.controls import Action, Mode
from kronevagt.models.limits.limit import Attribute
from kronevagt.models.limits.measures import MeasureName
from kronevagt.models.products.catalogue import HoldingKind, ProductName
from kronevagt.models.results import Cause, Change, Decision, MovedRow, ReasonCode

DOCS = Path(__file__).parents[2] / "docs"
PAGES = {
    name: next(DOCS.glob(f"*/{name}.md")).read_text(encoding="utf-8")
    for name in ("events", "limits", "checks", "instruments", "breaches", "write-limits")
}


def test_the_examples_run_in_order_and_give_the_answers_shown():
    harness, answers, limits = Harness(), 0, []
    examples = re.findall(r"```(\w+)\n(.*?)```", "".join(PAGES.values()), re.DOTALL)
    _, *later_limits = [example for example in examples if example[0] == "toml"]  # The checks use only the first.
    for language, text in sorted(examples, key=lambda example: example in later_limits):
        if language == "jsonl":
            receipts = [harness.send(line.encode()) for line in text.splitlines()]
            assert {receipt["status"] for receipt in receipts} == {"applied"}, receipts
        elif language == "toml":
            limits += json.loads(json.dumps(tomllib.loads(text)["limit"], default=str))
            harness.limits(*limits)
        elif language == "json" and "type" in json.loads(text):
            assert harness.send(text.encode())["status"] == "applied", text
        elif language == "json":
            shown = json.loads(text)
            assert {name: receipts[-1]["decision"][name] for name in shown} == shown
            answers += 1
    assert answers == 2
    assert round(harness.row("country-lines", "DE")["value"] / 1e6) == 73


def test_the_table_of_reason_codes_is_exact():
    section = PAGES["checks"].split("## Reason codes")[1].split("\n## ")[0]
    assert tuple(re.findall(r"^\| `(\w+)`", section, re.MULTILINE)) == get_args(ReasonCode)


@pytest.mark.parametrize(
    ("page", "names"),
    [
        ("instruments", {*get_args(ProductName), *get_args(HoldingKind)}),
        ("limits", {*get_args(MeasureName), *get_args(Attribute)}),
        ("breaches", {*get_args(Cause), *get_args(Change), *get_args(Action), *get_args(Mode)}),
        ("checks", {"trade", "reserve", *Decision.__annotations__, *MovedRow.__annotations__}),
    ],
)
def test_every_name_is_explained_on_its_page(page, names):
    """The fields of events are listed on generated pages, and tested in tests/manual/."""
    assert {name for name in names if f"`{name}`" not in PAGES[page]} == set()
