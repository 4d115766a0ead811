"""What a report is: its options, a function from the books to data, and a function from that data to tables."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, Generic, NamedTuple, TypeVar, get_args, get_origin

from pydantic import BaseModel, ConfigDict, ValidationError

from kronevagt.history.replay import Observer, Source
from kronevagt.models.errors import shown, some_of
from kronevagt.models.failures import UserError
from kronevagt.reports.formats.layout import Table
from kronevagt.reports.readmodel.book import BookView
from kronevagt.reports.readmodel.books import ReadModel

Data = dict[str, Any]
RawOptions = Mapping[str, Sequence[str]]  # Options as the user typed them, by field name.

# An option of type `Annotated[str, FROM_FILE]` is given as a file's name, and holds that file's text.
FROM_FILE = "from a file"


class ReportError(UserError):
    """The report cannot be made as asked. `status` is the HTTP status to answer with."""

    def __init__(self, message: str, status: int = 422) -> None:
        super().__init__(message)
        self.status = status


class Options(BaseModel):
    """A report's options. Each field is a flag and a query parameter, with its `description` as the help.

    The flag for a list may be repeated.
    """

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, populate_by_name=True)


OptionsT = TypeVar("OptionsT", bound=Options)


@dataclass
class Run(Generic[OptionsT]):
    """What one report is made from."""

    options: OptionsT
    books: list[BookView]  # At least one, unless the report takes several.
    as_of: datetime | None = None
    source: Source | None = None  # Set for every report that reads the journal, which may replay it again.
    recorder: Any = None  # What the definition's `recorder` returned, after it has watched the replay.
    notes: list[str] = field(default_factory=list)  # What the reader must know. Every format shows them.

    @property
    def book(self) -> BookView:
        return self.books[0]


@dataclass(frozen=True)
class ReportDefinition(Generic[OptionsT]):
    title: str
    options: type[OptionsT]
    make: Callable[[Run[OptionsT]], Data]
    tables: Callable[[Data], list[Table]]  # Gets only the data, as read back from JSON.
    # Given the options, the source and the book's name, returns an observer of the replay. A report that has one must
    # be in the catalogue as reading the journal.
    recorder: Callable[[OptionsT, Source, str], Observer] | None = None
    stand_in: Callable[[ReadModel, Run[OptionsT]], BookView | None] | None = (
        None  # A book to use if the files have none.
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
    """Returns the validated options. `spell` turns a field's name into the name that error messages use."""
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
