"""Turns records into the JSON rows of a checkpoint section, and back."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any, Generic, NamedTuple, Self, TypeVar

R = TypeVar("R")

# By section name. A section that is a list is encoded at once. Any other iterable is read later, while the fold goes
# on, so it must read only copies and values that never change.
Dumped = dict[str, Iterable[Any]]
Sections = Mapping[str, list[Any]]


class Codec(NamedTuple):
    encode: Callable[[Any], Any]
    decode: Callable[[Any], Any]


AS_JSON = Codec(lambda value: value, lambda value: value)
TIME = Codec(datetime.isoformat, datetime.fromisoformat)
LARGE_INTEGER = Codec(str, int)  # JSON readers round integers above 2**53.


def optional(codec: Codec) -> Codec:
    return Codec(lambda value: value and codec.encode(value), lambda row: row and codec.decode(row))


def list_of(codec: Codec) -> Codec:
    return Codec(lambda values: list(map(codec.encode, values)), lambda rows: list(map(codec.decode, rows)))


def record(cls: Any, **field_codecs: Codec) -> Codec:
    """Returns the codec of a named tuple, which is stored as an array. A row may lack fields that have defaults."""
    places = [(cls._fields.index(name), codec) for name, codec in field_codecs.items()]

    def encode(value: Iterable[Any]) -> list[Any]:
        row = list(value)
        for place, codec in places:
            row[place] = codec.encode(row[place])
        return row

    def decode(row: list[Any]) -> Any:
        values = row.copy()
        for place, codec in places:
            values[place] = codec.decode(values[place])
        return cls(*values)

    return Codec(encode, decode) if places else Codec(list, lambda row: cls(*row))


def with_rest(codec: Codec, leading: int) -> Codec:
    """Returns a codec for a record whose last field is a list. The items are stored flat after `leading` fields."""

    def encode(value: Any) -> list[Any]:
        row = codec.encode(value)
        return [*row[:leading], *row[leading]]

    return Codec(encode, lambda row: codec.decode([*row[:leading], row[leading:]]))


@dataclass(frozen=True)
class Section(Generic[R]):
    """A section with one record in each row. An optional section is absent from older checkpoints."""

    name: str
    codec: Codec = AS_JSON
    is_optional: bool = False

    def named(self, suffix: str) -> Self:
        """Returns the section `NAME/suffix`, which holds these records for one subject, such as one curve."""
        return replace(self, name=f"{self.name}/{suffix}")

    def dump(self, records: Iterable[R]) -> Dumped:
        rows = map(self.codec.encode, records)
        return {self.name: list(rows) if isinstance(records, list) else rows}

    def read(self, sections: Sections) -> Iterator[R]:
        return map(self.codec.decode, sections.get(self.name, ()) if self.is_optional else sections[self.name])

    def only(self, sections: Sections) -> R:
        (found,) = self.read(sections)
        return found


@dataclass(frozen=True)
class SingleRecord(Generic[R]):
    """An optional section that holds one record, with a field in each row."""

    name: str
    codec: Codec

    def dump(self, value: R | None) -> Dumped:
        return {self.name: [] if value is None else self.codec.encode(value)}

    def read(self, sections: Sections) -> R | None:
        return self.codec.decode(rows) if (rows := sections.get(self.name)) else None


def converted(value: Any, cls: type[R], **changed: Any) -> R:
    """Returns `value` as the named tuple `cls`, matching fields by name so that their order does not matter."""
    return cls(**value._asdict() | changed)
