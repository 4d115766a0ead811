"""Books as pandas DataFrames. The names in `__all__` are public; docs/reference/frames.md describes them."""

from kronevagt.frames._bonds import value_bond
from kronevagt.frames._books import Books, HistoryBehind, open_data, open_files, open_monitor
from kronevagt.models.failures import UserError

__all__ = ["Books", "HistoryBehind", "UserError", "open_data", "open_files", "open_monitor", "value_bond"]
