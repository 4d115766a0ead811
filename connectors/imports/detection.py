"""Detects what kind of file a document is, and hands it to the reader for that kind."""

import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from kronevagt.connectors.files import FileError, ReadOptions, is_limits_file, limits_event
from kronevagt.connectors.files.documents import InputDocument, Reader, documents
from kronevagt.connectors.files.logs import multiline_events
from kronevagt.connectors.fix import log as fix
from kronevagt.connectors.fix.translator import Translator
from kronevagt.connectors.imports import quote_histories
from kronevagt.connectors.imports.contents import FileContents, as_drafts
from kronevagt.connectors.imports.tables.recognition import HOLDINGS, PLURALS, recognise
from kronevagt.connectors.imports.tables.records import TableReader
from kronevagt.connectors.publishers import climate, debtors, gilts
from kronevagt.connectors.publishers.quote_files import is_published
from kronevagt.models.errors import shown

Watch = Callable[[Iterator[Any], InputDocument], Iterator[Any]]  # Wraps an iterator of rows to show progress.

# The readers of publishers' files other than histories of quotes, each with its layout's name.
READERS: tuple[tuple[str, Reader], ...] = (
    ("gilts in issue", gilts.read),
    ("debtor distribution", debtors.read),
    ("climate figures", climate.read),
)

_JSON = re.compile(rb'^[ \t]*(\[\s*)?\{\s*("|$)|\A\s*(\[\s*\]?\s*\Z|\{)', re.MULTILINE)
_LIMITS = re.compile(rb"^[ \t]*\[\[[ \t]*limit[ \t]*\]\]", re.MULTILINE)
_TABLE_NAME = re.compile(r"\.(csv|tsv|xlsx|xlsm|xml)(\.gz)?$", re.IGNORECASE)
_LOG_NAME = re.compile(r"\.(jsonl|ndjson|json)(\.gz)?$", re.IGNORECASE)


class Readers:
    """Reads the files of one command, with the same options for all."""

    def __init__(self, options: ReadOptions, watch: Watch | None = None) -> None:
        self._options, self._watch = options, watch or (lambda rows, _: rows)
        self._translator: Translator | None = None

    def contents(self, path: Path) -> list[FileContents]:
        found = [self._contents(document) for document in documents(path, self._options)]
        if all(each.form == "nothing" for each in found):
            document = max((each.document for each in found), key=lambda document: len(document.rows))
            if not document.rows and document.xml is None:
                raise FileError(f"{document.name} is empty")
            start = f"starts with {shown(', '.join(document.rows[0].cells), 100)}" if document.rows else "is XML"
            raise FileError(
                f"{document.name} {start}, which is no layout that is known. `kronevagt template` shows the columns of "
                "each kind of file, and --column TITLE=FIELD or --mapping FILE gives other names for them"
            )
        return found

    def _contents(self, document: InputDocument) -> FileContents:
        part, start = document.part, document.start
        name = part.member or part.path.name
        if document.sheet is None:
            if fix.is_fix(start):
                self._translator = self._translator or Translator(self._options)
                contents = FileContents(document, "messages", "FIX")
                contents.add(as_drafts(fix.read(document, self._translator) or ()))
                return contents
            if is_limits_file(Path(name)) or (_LIMITS.search(start) and not _JSON.search(start)):
                limits_event(part, self._options.encoding)
                return FileContents(document, "limits", "limits")
            if self._is_log(name, start):
                multiline_events(part, self._options.encoding)
                return FileContents(document, "log", "JSON Lines")
        for layout, reader in READERS:
            if (found := reader(document)) is not None:
                contents = FileContents(document, "table", layout)
                contents.add(as_drafts(found))
                return contents
        if is_published(document) and not self._is_own_table(document):
            return quote_histories.read(document)
        if table := recognise(document):
            types = dict.fromkeys(PLURALS.get(schema.type, schema.type) for schema in table.matches)
            layout = "events" if table.type_column else HOLDINGS if table.is_holdings else next(iter(types))
            contents = FileContents(document, "table", layout)
            contents.add(self._watch(TableReader(document, table).drafts(), document))
            if not table.table.rows:
                document.notes.append("There are no rows under the header")
            return contents
        if document.sheet is None and not (part.member or _TABLE_NAME.search(name) or self._is_table(document)):
            return FileContents(document, "log", "JSON Lines")  # Its lines are refused one by one.
        if not document.notes:
            document.notes.append("Left out, as it is of no known layout")
        return FileContents(document, "nothing")

    @staticmethod
    def _is_log(name: str, start: bytes) -> bool:
        has_no_rows = not start.lstrip().startswith(b"<") and len(start.strip().splitlines()) < 2
        return bool(_JSON.search(start) or _LOG_NAME.search(name) or (has_no_rows and not _TABLE_NAME.search(name)))

    @staticmethod
    def _is_table(document: InputDocument) -> bool:
        return document.xml is not None or sum(len(row.cells) > 1 for row in document.rows[:20]) > 1

    @staticmethod
    def _is_own_table(document: InputDocument) -> bool:
        """Whether a table with a column of dates holds curves or holidays as events, and is no publisher's history."""
        return document.header(lambda names: {"currency", "ccy", "curve", "calendar"} & {*names}) is not None
