"""Programs that some tests run. run.py lists them, and installs them where it can."""

import os
import runpy
from pathlib import Path

import pytest

is_installed = runpy.run_path(str(Path(__file__).parents[2] / "run.py"))["is_installed"]


def needs(*programs):
    """A mark that leaves the test out, by name, if one is missing. In CI the test runs, and so fails."""
    missing = [program for program in programs if not is_installed(program)]
    return pytest.mark.skipif(bool(missing) and not os.environ.get("CI"), reason=f"not installed: {', '.join(missing)}")
