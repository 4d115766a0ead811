"""Reads the mapping file, which translates another system's names for columns, values, parties and instruments."""

from pathlib import Path
from typing import Any, Literal

from pydantic import Field, ValidationError

from kronevagt.connectors.files.opening import FileError
from kronevagt.connectors.files.toml import read_toml
from kronevagt.models.errors import nearest, printable, shown
from kronevagt.models.fields import Id, Model, Portfolio


class NameMapping(Model):
    """The mapping file's tables. In each, the other system's name is the key and Kronevagt's is the value."""

    format: Literal[1] = 1
    columns: dict[str, str] = Field(default_factory=dict)
    values: dict[str, dict[str, Any]] = Field(default_factory=dict)
    defaults: dict[str, Any] = Field(default_factory=dict)
    parties: dict[str, Id] = Field(default_factory=dict)
    portfolios: dict[str, Portfolio] = Field(default_factory=dict)
    instruments: dict[str, Id] = Field(default_factory=dict)
    fix: dict[str, Any] = Field(default_factory=dict)


def load_mapping(path: Path, encoding: str | None = None) -> NameMapping:
    tables, _ = read_toml(path, encoding)
    for name in tables.keys() - NameMapping.model_fields.keys():
        raise FileError(
            f"{path}: {shown(name)} is unknown (the nearest known is {nearest(name, NameMapping.model_fields, 0)!r})"
        )
    if tables.get("format", 1) != 1:
        raise FileError(f"{path} has format {shown(tables['format'])}; this release reads format 1")
    try:
        return NameMapping.model_validate(tables)
    except ValidationError as error:
        first = error.errors()[0]
        cause = first["msg"].removeprefix("Value error, ").removeprefix("Input ")
        raise FileError(printable(f"{path}: {'.'.join(map(str, first['loc']))}: {cause}")) from None
