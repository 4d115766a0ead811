"""Reads the mapping file's `[fix]` table: the conventions that differ between venues, and that messages omit."""

from collections.abc import Mapping
from typing import Any, Literal

from pydantic import Field, StrictBool, ValidationError

from kronevagt.connectors.files import FileError
from kronevagt.models.errors import nearest, printable
from kronevagt.models.fields import Id, Model


class Settings(Model):
    own: tuple[Id, ...] = ()
    dealers: dict[str, Id] = Field(default_factory=dict)
    references: Literal["latest", "original"] = "latest"
    daily_ids: StrictBool = False
    side_of: Literal["currency", "base"] | None = None
    swap_side: Literal["near", "far"] | None = None
    deposit_rate: Literal["pct", "fraction"] | None = None
    reserve: StrictBool = False


def _validated(table: object, base: Mapping[str, Any], place: str) -> Settings:
    try:
        return Settings.model_validate({**base, **table} if isinstance(table, dict) else table)
    except ValidationError as error:
        first = error.errors()[0]
        path, cause = [place, *map(str, first["loc"])], first["msg"].removeprefix("Input ").replace("tuple", "list")
        if first["type"] == "extra_forbidden":
            cause = f"is unknown (the nearest known is {nearest(path[-1], [*Settings.model_fields, 'venues'], 0)!r})"
        raise FileError(printable(f"In the mapping file, {'.'.join(path)} {cause}")) from None


def read_settings(table: Mapping[str, Any]) -> tuple[Settings, dict[str, Settings]]:
    """Returns the settings for all venues, and by CompID those of the venues that have their own."""
    common = {name: value for name, value in table.items() if name != "venues"}
    if not isinstance(venues := table.get("venues", {}), dict):
        raise FileError("In the mapping file, fix.venues should be tables such as [fix.venues.VENUE]")
    settings = _validated(common, {}, "fix")
    return settings, {venue: _validated(own, common, f"fix.venues.{venue}") for venue, own in venues.items()}
