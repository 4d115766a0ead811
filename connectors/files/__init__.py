"""Unpacks and decodes users' files, and splits them into cells. `connectors.imports` gives the cells their meaning."""

from kronevagt.connectors.files.limits import is_limits_file, limits_event
from kronevagt.connectors.files.logs import EventLine, objects_in, read_lines
from kronevagt.connectors.files.opening import PIPED, FileError, check_encoding, open_text
from kronevagt.connectors.files.options import ReadOptions

__all__ = [
    "PIPED",
    "EventLine",
    "FileError",
    "ReadOptions",
    "check_encoding",
    "is_limits_file",
    "limits_event",
    "objects_in",
    "open_text",
    "read_lines",
]
