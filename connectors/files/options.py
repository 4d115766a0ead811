"""The options with which a user says what a file does not say about itself."""

from dataclasses import dataclass, field
from datetime import date

from kronevagt.connectors.files.mapping import NameMapping


@dataclass(frozen=True)
class ReadOptions:
    """Each field is the command-line option of the same name."""

    encoding: str | None = None
    decimal: str | None = None  # point or comma
    dates: str | None = None  # dmy, mdy or ymd
    unit: str | None = None  # pct or fraction
    time_zone: str | None = None
    sheet: str | None = None
    kind: str | None = None
    currency: str | None = None
    curve: str | None = None
    compounding: str | None = None
    since: date | None = None
    skip_errors: bool = False
    ignore_checksums: bool = False
    mapping: NameMapping = field(default_factory=NameMapping)
