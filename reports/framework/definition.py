"""What a report is: its options, a function from the books to data, and a function from that data to tables."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, Generic, NamedTuple, TypeVar, get_args, get_origin

from pydantic import BaseModel, ConfigDict, ValidationError

from kronevagt.alerts.monitor import BookMonitor
from kronevagt.history.replay import Observer, Source
from kronevagt.models.errors import shown, some_of
from kronevagt.models.failures import UserError
from kronevagt.reports.formats.layout import Table
from kronevagt.streams.engine.fold import Fold

Data = dict[str, Any]
RawOptions = Mapping[str, Sequence[str]]  # Options as they were typed, by field name.

FROM_FILE = "from a file"  # In `Annotated[str, FROM_FILE]`: the flag names a file, and the option is its text.


class ReportError(UserError):
    """The report cannot be made as asked. Over HTTP it has this status."""

    def __init__(self, message: str, status: int = 422) -> None:
        super().__init__(message)
        self.status = status


class Options(BaseModel):
    """Each field is a flag and a query parameter, with its `description` as help. A list may be repeated."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, populate_by_name=True)


OptionsT = TypeVar("OptionsT", bound=Options)


class OpenBook(NamedTuple):
    fold: Fold
    book_monitor: BookMonitor


@dataclass
class Run(Generic[OptionsT]):
    """What a report is made from. The folds are its own copies, so it may change them."""

    options: OptionsT
    books: list[OpenBook]  # At least one, unless the report takes several.
    as_of: datetime | None = None
    source: Source | None = None  # Always there for a report that reads the journal, which may replay it again.
    observer: Any = None
    notes: list[str] = field(default_factory=list)  # Add what the reader must know; every format shows it.

    @property
    def fold(self) -> Fold:
        return self.books[0].fold

    @property
    def book_monitor(self) -> BookMonitor:
        return self.books[0].book_monitor


@dataclass(frozen=True)
class ReportDefinition(Generic[OptionsT]):
    title: str
    options: type[OptionsT]
    make: Callable[[Run[OptionsT]], Data]
    tables: Callable[[Data], list[Table]]  # Given the data as read back from JSON, and nothing else.
    observer: Callable[[OptionsT], Observer] | None = None  # Sees each entry; list the report as reading the journal.
    stand_in: Callable[[Fold, Run[OptionsT]], None] | None = None  # May add an empty book, where files have none.
    watcher: Callable[[OptionsT, Source, str], Observer] | None = (
        None  # An observer that must know the book beforehand.
    )


class OptionSpec(NamedTuple):
    name: str
    help: str
    default: Any
    choices: list[str]
    is_required: bool
    is_switch: bool
    is_repeated: bool
    is_file: bool


def describe(options: type[Options]) -> list[OptionSpec]:
    described = []
    for name, declared in options.model_fields.items():
        kinds = (declared.annotation, *get_args(declared.annotation))
        words = [word for kind in kinds for word in get_args(kind) if isinstance(word, str)]
        described.append(
            OptionSpec(
                declared.alias or name,
                declared.description or "",
                None if declared.is_required() else declared.get_default(call_default_factory=True),
                list(dict.fromkeys(words)),
                declared.is_required(),
                is_switch=declared.annotation is bool,
                is_repeated=any(get_origin(kind) is list for kind in kinds),
                is_file=FROM_FILE in declared.metadata,
            )
        )
    return described


def parse(options: type[OptionsT], given: RawOptions, spell: Callable[[str], str] = str) -> OptionsT:
    """`spell` gives an option's name as the user writes it."""
    known = {option.name: option for option in describe(options)}
    values: dict[str, object] = {}
    for name, texts in given.items():
        if name not in known:
            raise ReportError(f"{shown(name)} is no option of this report; its own are: {some_of(known, 30)}")
        if len(texts) > 1 and not known[name].is_repeated:
            raise ReportError(f"{spell(name)} is given more than once")
        values[name] = list(texts) if known[name].is_repeated else texts[0]
    try:
        return options.model_validate(values)
    except ValidationError as error:
        fault = error.errors()[0]
        place = f"{spell(str(fault['loc'][0]))}: " if fault["loc"] else ""
        raise ReportError(place + fault["msg"].removeprefix("Value error, ")) from None
