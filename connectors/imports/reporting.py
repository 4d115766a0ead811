"""Writes an import's messages for the user: what each file gave, and which lines were refused."""

from collections import Counter
from collections.abc import Iterable, Iterator

from kronevagt.connectors.files import FileError
from kronevagt.connectors.imports.contents import FileContents
from kronevagt.models.errors import printable

_MOST_ALIKE, _MOST_LISTED = 3, 50


def _counted(count: int, name: str) -> str:
    plural = name[:-1] + "ies" if name.endswith("y") else name + "s" * (not name.endswith("s"))
    return f"{count:,} {name if count == 1 else plural}".replace("_", " ")


def refusals(contents: FileContents) -> Iterator[str]:
    """Yields a message for each refused line, but only the first few of a kind, as one cause often hits every row."""
    seen: Counter[tuple[str | None, str]] = Counter()
    listed, problems = 0, contents.sorted_problems()
    for line, column, reason, _ in problems:
        alike = (column, "".join(character for character in reason.rpartition("'")[2] if not character.isdigit()))
        seen[alike] += 1
        if seen[alike] <= _MOST_ALIKE and listed < _MOST_LISTED:
            listed += 1
            yield printable(f"{contents.document.name}:{line}: {f'{column}: ' if column else ''}{reason}")
    if listed < len(problems):
        yield f"{contents.document.name}: and {len(problems) - listed:,} more; `send --dry-run --json` lists them all"


def summary(contents: FileContents) -> Iterator[str]:
    taken = ", ".join(_counted(count, name) for name, count in sorted(contents.taken.items()))
    refused = len({problem.line for problem in contents.problems})
    said = [contents.layout, taken and f"took {taken}", refused and f"refused {_counted(refused, 'line')}"]
    yield printable(f"{contents.document.name}: {'; '.join(str(part) for part in said if part) or 'not read'}")
    yield from (printable(f"  {note}") for note in dict.fromkeys(contents.document.notes))


def lines(files: Iterable[FileContents]) -> Iterator[str]:
    for contents in files:
        yield from summary(contents)
        yield from refusals(contents)


def stopped(faulty: list[FileContents], outcome: str) -> str:
    count = sum(len({problem.line for problem in each.problems}) for each in faulty)
    return f"{_counted(count, 'line')} cannot be read, so {outcome}; --skip-errors takes the others"


def stop(faulty: list[FileContents], outcome: str) -> FileError:
    return FileError("\n".join([stopped(faulty, outcome), *(line for each in faulty for line in refusals(each))]))
