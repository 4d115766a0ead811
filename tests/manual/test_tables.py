"""The manual's generated tables of fields, options and metrics."""

import runpy
from pathlib import Path

import pytest
from pydantic import BaseModel

TABLES = runpy.run_path(str(Path(__file__).parents[2] / "docs/tools/tables.py"))
PAGES = {path.name: path.read_text(encoding="utf-8") for path in TABLES["REFERENCE"].glob("*.md")}


def test_the_tables_are_up_to_date():
    stale = [name for name, text in PAGES.items() if TABLES["filled"](text) != text]
    assert stale == [], "run `python3 run.py docs --generate`"


def test_every_table_is_on_a_page():
    assert [name for name in TABLES["BLOCKS"] if f"<!-- generated: {name} -->" not in "".join(PAGES.values())] == []


def test_a_field_with_no_description_is_refused():
    class Terms(BaseModel):
        amount: float

    with pytest.raises(ValueError, match="`amount` has no description"):
        TABLES["fields"](TABLES["field_rows"](Terms.model_json_schema()))
