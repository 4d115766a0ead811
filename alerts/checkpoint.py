"""Writes a book monitor and its components to checkpoint sections, and restores them."""

from typing import cast

from kronevagt.alerts.holds import ActiveHold
from kronevagt.alerts.monitor import BookMonitor
from kronevagt.book.trades.checkpoint import dump_book, restore_book
from kronevagt.models.checkpoint.book import (
    BOOK,
    BREACHES,
    CLOSING_ROWS,
    HOLD_OWNERS,
    HOLDS,
    LIMITS,
    BookHead,
    HoldOwnerRecord,
    HoldRecord,
)
from kronevagt.models.checkpoint.codecs import Dumped, Sections
from kronevagt.models.events.parsing import parse_event
from kronevagt.models.events.trading import Check
from kronevagt.models.limits.limit import Limit


def dump_monitor(monitor: BookMonitor) -> Dumped:
    """Returns all of a book's sections except its trades."""
    book, close = monitor.book, monitor.last_close
    settings = book.holdings.settings
    # A release that has only the journal's rules must be able to read the checkpoint.
    later_fields = [name for name, since in settings.fields_since_rules.items() if since > book.market.rules.number]
    head = BookHead(
        settings=settings.model_dump(mode="json", exclude={"time", "meta", *later_fields}),
        today=book.holdings.today,
        portfolios=book.portfolios,
        limits_version=monitor.limits_version,
        breaches_opened=monitor.breaches.opened_count,
        last_close=close and {**close, "limits": []},
    )
    holds = [HoldRecord(hold.text, hold.day, hold.expires, hold.taken) for hold in monitor.holds.active.values()]
    sections = {
        **LIMITS.dump([limit.model_dump(mode="json", warnings=False) for limit in monitor.limits]),
        **CLOSING_ROWS.dump(close["limits"] if close else []),
        **dump_book(book),
        **HOLDS.dump(holds),
        **HOLD_OWNERS.dump(
            [HoldOwnerRecord(name, hold.owner) for name, hold in monitor.holds.active.items() if hold.owner]
        ),
        **BREACHES.dump(list(monitor.breaches.open.values())),
    }
    for component in monitor.components:
        sections |= component.dump()
        for fields in sections.pop(BOOK.name, ()):
            head |= fields
    return BOOK.dump([head]) | sections


def restore_monitor(monitor: BookMonitor, sections: Sections) -> None:
    """Fills a monitor that has just been made with the stored settings."""
    head, book = BOOK.only(sections), monitor.book
    book.holdings.today = head["today"]
    book.portfolios.update(head["portfolios"])
    for component in monitor.components:
        component.restore(sections)
    monitor.lay_limits(list(map(Limit.model_validate, LIMITS.read(sections))), head["limits_version"])
    restore_book(book, sections)
    monitor.rows.read_ratios()
    monitor.rows.catch_up()  # This also finds the parties that limit grids are waiting for.
    book.holdings.totals.take_changes()  # The stored breaches reflect these changes already.
    for hold in HOLDS.read(sections):
        check = cast(Check, parse_event(hold.text, "check"))
        monitor.holds.add(ActiveHold(check.id, hold.text, check.basket, hold.day, hold.expires, hold.taken or {}))
    for owned in HOLD_OWNERS.read(sections):
        monitor.holds.active[owned.check].owner = owned.token
    monitor.breaches.restore(BREACHES.read(sections), head["breaches_opened"])
    if close := head.get("last_close"):
        monitor.last_close = close | {"limits": list(CLOSING_ROWS.read(sections))}
