from pathlib import Path

import nbformat
from nbclient import NotebookClient

from kronevagt import frames

DOCS = Path(__file__).parents[2] / "docs"


def test_the_notebook_runs_and_finds_what_its_text_says(tmp_path):
    notebook = nbformat.read(DOCS / "notebooks/a-restated-month-end.ipynb", 4)
    claims = "assert (*nominals, moved.attrs['would_be'], len(restated_days)) == (5e8, 5e7, 'reject', 2)"
    notebook.cells.append(nbformat.v4.new_code_cell(claims))
    NotebookClient(notebook, timeout=300, resources={"metadata": {"path": tmp_path}}).execute()


def test_every_public_name_is_in_the_manual():
    page = (DOCS / "reference/frames.md").read_text()
    names = [*frames.__all__, *(name for name in vars(frames.Books) if not name.startswith("_"))]
    assert [name for name in names if f"`{name}" not in page] == []
