"""Reads the fields of one FIX message as text, numbers, dates and times."""

import re
from collections.abc import Collection
from datetime import UTC, date, datetime
from decimal import Decimal

from kronevagt.connectors.fix.tags import Tag
from kronevagt.models.errors import shown

_NUMBER = re.compile(r"-?([0-9]{1,16}(\.[0-9]{0,18})?|\.[0-9]{1,18})")
_TIME = re.compile(r"([0-9]{8})-([0-9]{2}:[0-9]{2}:[0-9]{2}(?:\.[0-9]{1,12})?)Z?")


class FixError(Exception):
    """A FIX message is refused. The text names the tag and the cause."""


class Message:
    """A message's fields. A method that is given several tags reads the first one that is present."""

    def __init__(self, pairs: list[tuple[int, str]]) -> None:
        self.pairs = pairs
        self._values: dict[int, list[str]] = {}
        for tag, value in pairs:
            self._values.setdefault(tag, []).append(value)

    def __contains__(self, tag: Tag) -> bool:
        return tag in self._values

    def all(self, tag: Tag) -> list[str]:
        return self._values.get(tag, [])

    def get(self, *tags: Tag) -> str | None:
        return self.text(*tags) if any(tag in self for tag in tags) else None

    def _first(self, tags: tuple[Tag, ...]) -> tuple[Tag, str]:
        for tag in tags:
            if values := self.all(tag):
                if len(set(values)) > 1:
                    raise FixError(f"{tag.label} is given twice, as {shown(values[0])} and {shown(values[-1])}")
                return tag, values[0]
        raise FixError(f"{' or '.join(tag.label for tag in tags)} is missing")

    def text(self, *tags: Tag) -> str:
        return self._first(tags)[1]

    def number(self, *tags: Tag) -> Decimal:
        tag, value = self._first(tags)
        if not _NUMBER.fullmatch(value):
            raise FixError(f"{tag.label} should be a number such as 1250000.50; got {shown(value)}")
        return Decimal(value)

    def number_or_zero(self, *tags: Tag) -> Decimal:
        return self.number(*tags) if self.get(*tags) else Decimal(0)

    def positive(self, *tags: Tag) -> Decimal:
        if (number := self.number(*tags)) <= 0:
            raise FixError(f"{self._first(tags)[0].label} should be above 0; got {number}")
        return number

    def day(self, *tags: Tag) -> date:
        tag, value = self._first(tags)
        try:
            return date.fromisoformat(value if len(value) == 8 and value.isdigit() else "")
        except ValueError:
            raise FixError(f"{tag.label} should be a date such as 20260302; got {shown(value)}") from None

    def time(self, *tags: Tag) -> datetime:
        tag, value = self._first(tags)
        try:
            found = _TIME.fullmatch(value)
            return datetime.fromisoformat(f"{found[1]}T{found[2]}" if found else "").replace(tzinfo=UTC)
        except ValueError:
            raise FixError(f"{tag.label} should be a time such as 20260302-09:30:00; got {shown(value)}") from None

    def group(self, first: Tag, members: Collection[int]) -> list["Message"]:
        """Returns the entries of a repeating group.

        Each starts with the tag `first`, and takes the tags in `members`.
        """
        entries: list[list[tuple[int, str]]] = []
        for tag, value in self.pairs:
            if tag == first:
                entries.append([])
            if entries and (tag == first or tag in members):
                entries[-1].append((tag, value))
        return [Message(entry) for entry in entries]
