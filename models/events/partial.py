"""Events that change only the fields that they state, as a JSON merge patch (RFC 7386) does."""

from collections.abc import Iterator, Mapping
from itertools import islice
from typing import Any, ClassVar, Literal

from pydantic import BaseModel, ConfigDict, Field

from kronevagt.models.errors import plain, printable
from kronevagt.models.fields import DEFAULT_BOOK, BaseEvent, BookName, Id

_NOT_KEPT = ("time", "meta", "by")  # These belong to one event, and not to what it describes.


class PartialEvent(BaseEvent):
    """Its other fields are those of the whole event. A field with the value null returns to its default."""

    model_config = ConfigDict(extra="allow")
    fields_since_rules: ClassVar[Mapping[str, int]] = {"partial": 2}

    partial: Literal[True] = Field(description="Keep every field that this event does not state.")


class PartialParty(PartialEvent):
    type: Literal["party"]
    id: Id = Field(description="A party that is known.")


class PartialInstrument(PartialEvent):
    type: Literal["instrument"]
    id: Id = Field(description="An instrument that is known.")


class PartialMarketSettings(PartialEvent):
    type: Literal["market"]


class PartialBookSettings(PartialEvent):
    type: Literal["book"]
    book: BookName = Field(DEFAULT_BOOK, description="The book to change.")
    by: Id | None = Field(None, description="Who makes the change.")


def merged(whole: Mapping[str, Any], patch: Mapping[str, Any]) -> dict[str, Any]:
    """Returns `whole` with the patch applied. Objects such as `ratings` merge key by key, and lists are replaced."""
    found = dict(whole)
    for name, value in patch.items():
        if value is None:
            found.pop(name, None)
        elif isinstance(value, dict):
            found[name] = merged(earlier if isinstance(earlier := found.get(name), dict) else {}, value)
        else:
            found[name] = value
    return found


def removed_by(old: BaseModel, new: BaseModel, prefix: str = "") -> Iterator[str]:
    """Yields what a whole event takes away by leaving it out, such as `parent (was GROUP-A)`."""
    for name, was in old:
        now = getattr(new, name, None)
        if was == now or was is None or name in _NOT_KEPT:
            continue
        if isinstance(was, BaseModel) and isinstance(now, BaseModel):
            yield from removed_by(was, now, f"{prefix}{name}.")
        elif isinstance(was, dict):
            yield from (
                f"{prefix}{name}.{key} (was {printable(plain(was[key])[:60])})" for key in was if key not in (now or ())
            )
        elif name not in new.model_fields_set:
            yield f"{prefix}{name} (was {printable(plain(was)[:60])})"


def removal_notice(old: BaseModel, new: BaseModel) -> str:
    """Returns the sentence for the receipt of a whole event that replaces another. It is empty if nothing is lost."""
    removed = ", ".join(islice(removed_by(old, new), 20))
    advice = 'To change only some fields, send "partial": true'
    return removed and f"It replaces the whole event before it, and so removes {removed}. {advice}"
