"""Opens a monitor's journal for a report. PyArrow is imported only if there is a stored history to read."""

from collections.abc import Collection

from kronevagt.history.live_journal import LiveJournal
from kronevagt.history.store import manifest
from kronevagt.streams.journal.entries import partition_of
from kronevagt.streams.monitor import JournalPlace
from kronevagt.streams.storage import TABLES, open_store


def open_journal(
    place: JournalPlace, location: str | None, books: Collection[str], *, with_market_history: bool
) -> LiveJournal:
    """Returns the journal with its stored history if every partition that holds one of `books` has one."""
    if location is None:
        return LiveJournal(place, books, "This monitor stores no history; `serve --history` names a place for it.")
    store = open_store(location, TABLES)
    found = [manifest.newest(store, number) for number in sorted({partition_of(b, place.partitions) for b in books})]
    manifests = [each for each in found if each and each.partitions == place.partitions]
    if not manifests or len(manifests) < len(found):
        return LiveJournal(place, books, "The stored history is behind: it has not been built yet.")
    from kronevagt.history.store.reading import JournalWithHistory

    return JournalWithHistory(place, books, store, manifests, with_market_history)
