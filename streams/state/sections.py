"""A fold's state as plain JSON rows, and back. Part of the checkpoint format: see docs/reference/compatibility.md.

Only what cannot be worked out is stored. Values and totals are not: they follow from the lots and the market.
Format 1 lacks the sections and fields that are read with `get`, and its lots are of an older layout: they are left
unread, and its deals are posted again.
"""

from collections.abc import Iterable, Iterator, Mapping
from datetime import UTC, datetime
from typing import Any

from kronevagt.alerts.approvals import Pending
from kronevagt.alerts.holds import ActiveHold
from kronevagt.alerts.monitor import BookMonitor
from kronevagt.book.market import mortgage_checkpoint as mortgages
from kronevagt.book.market.changes import Arrival, Parked
from kronevagt.book.market.marks import Mark
from kronevagt.book.market.quotes import CurveHistory, Rate, TimedCurve
from kronevagt.book.market.reference import Instrument, Listed, Reference
from kronevagt.book.market.state import Market
from kronevagt.book.postings import PositionKey, SwapFlow
from kronevagt.book.trades.book import TradeVersions, Unbooked
from kronevagt.models.errors import MarketDataId
from kronevagt.models.events.parsing import parse_event
from kronevagt.models.events.settings import BookSettings
from kronevagt.models.limits.limit import Limit
from kronevagt.pricing.rates.curves import Curve
from kronevagt.streams.engine.fold import Fold
from kronevagt.streams.journal.entries import json_to_keep

Rows = list[Any]
Sections = dict[str, Rows]
# A large section is a generator, which must read only copies and what never changes: the fold goes on meanwhile.
Dumped = dict[str, Iterable[Any]]

_time = datetime.fromisoformat


def _event(text: str, default_type: str | None = None) -> Any:
    return parse_event(text, default_type)


def _need(row: list[Any] | None) -> MarketDataId | None:
    return MarketDataId(*row) if row else None


def _curve_row(curve: Curve) -> Rows:
    return [curve.tenors, curve.rates.tolist()]


def dump(fold: Fold, books: Iterable[str] | None = None) -> Sections:
    """Everything but the deals and the history, which are large and change seldom; see `deal_rows`."""
    return {name: list(rows) for name, rows in _dump(fold, books).items()}


def frozen(fold: Fold, books: Iterable[str] | None = None) -> dict[str, Iterator[bytes]]:
    """The same, each row as JSON, and quick to take. Read the sections in order, however much later."""
    return encoded(_dump(fold, books))


def encoded(sections: Mapping[str, Iterable[Any]]) -> dict[str, Iterator[bytes]]:
    """A list may share parts with the fold, so its rows are encoded now."""
    return {
        name: iter(list(map(json_to_keep, rows))) if isinstance(rows, list) else map(json_to_keep, rows)
        for name, rows in sections.items()
    }


def _dump(fold: Fold, books: Iterable[str] | None) -> Dumped:
    chain, book_monitors = (
        fold.chain,
        fold.book_monitors if books is None else {name: fold.book_monitors[name] for name in books},
    )
    head = {
        "sequence": chain.sequence,
        "digest": chain.digest.hex(),
        "sources": chain.sources,
        "now": fold.now.isoformat(),
        "counts": [[*name, count] for name, count in fold.counts.items()],
        "books": list(book_monitors),
    }
    sections = {"fold": [head], **_dump_market(fold.market)}
    if books is None and fold.deferred.waiting:
        sections["put_off"] = fold.deferred.dump()
    for name, book_monitor in book_monitors.items():
        sections |= {f"{section}/{name}": rows for section, rows in _dump_book(book_monitor).items()}
    return sections


def restore(fold: Fold, sections: Sections) -> None:
    """Into a new fold. `sections` also has each book's deals, as `deals/NAME`."""
    (head,) = sections["fold"]
    fold.chain.sequence, fold.chain.digest = head["sequence"], bytes.fromhex(head["digest"])
    fold.chain.sources = {name: tuple(mark) for name, mark in head["sources"].items()}
    fold.now = _time(head["now"])
    fold.counts.update({tuple(name): count for *name, count in head["counts"]})
    _restore_market(fold.market, sections, fold.now)
    fold.history.restore(sections)
    for name in head["books"]:
        fold.book_monitors[name] = _restore_book(fold, name, sections)
    fold.deferred.restore(sections.get("put_off", []))
    fold.schedule()


def _dump_prices(marks: dict[str, Mark]) -> Dumped:
    bases: list[Curve] = []  # Filled as the prices are read.

    def prices() -> Iterator[Rows]:
        numbers: dict[int, int] = {}
        for name, mark in marks.items():
            if (number := numbers.setdefault(id(mark.basis), len(bases))) == len(bases):
                bases.append(mark.basis)
            yield [name, mark.clean, mark.time.isoformat(), number]

    return {"prices": prices(), "price_curves": map(_curve_row, bases)}


def _dump_market(market: Market) -> Dumped:
    reference = market.reference
    instruments = dict(reference.instruments)
    head = {
        "max_quote_move_pct": market.max_quote_move_pct,
        "max_curve_move_bp": market.max_curve_move_bp,
        "curves": [[name, history.currency, history.count] for name, history in market.curves.items()],
    }
    sections: Dumped = {
        "market": [head],
        "parties": tuple(reference.party_texts.values()),
        "instruments": (instrument.text for instrument in instruments.values()),
        "issues": (
            [name, instrument.stated_day, list(instrument.drawn_pct.items())]
            for name, instrument in instruments.items()
        ),
        "listed": [listed.text for listed in reference.listed.values()],
        "rates": [[name, list(series.items())] for name, series in reference.rates_pct.items()],
        "levels": [[name, list(series.items())] for name, series in reference.levels.items()],
        "baskets": list(reference.baskets.items()),
        "figures": reference.figures.rows(),
        "fx": [[rate.value, rate.time.isoformat(), rate.pair] for rate in market.fx.quotes.values()],
        **_dump_prices(market.marks.copy()),
        "parked": [
            [arrival.text, arrival.time.isoformat(), arrival.source, need and list(need), reason]
            for arrival, need, reason in market.parked.values()
        ],
    }
    if rows := mortgages.rows_of(market):
        sections["mortgages"] = rows
    for name, history in market.curves.items():
        sections[f"curve/{name}"] = ([time.isoformat(), *_curve_row(curve)] for time, curve in list(history.quotes))
    return sections


def _restore_reference(reference: Reference, sections: Sections, now: datetime) -> None:
    for text in sections["parties"]:
        reference.restore_party(_event(text), text)
    reference.figures.restore(sections.get("figures", []))
    reference.rates_pct.update((name, dict(series)) for name, series in sections.get("rates", ()))
    reference.levels.update((name, dict(series)) for name, series in sections.get("levels", ()))
    for currency, versions in sections.get("baskets", ()):
        reference.baskets[currency] = list(map(tuple, versions))
    issues = {name: (stated_day, dict(drawn_pct)) for name, stated_day, drawn_pct in sections.get("issues", ())}
    for text in sections["instruments"]:
        bond = _event(text)
        stated_day, drawn_pct = issues.get(bond.id) or ((bond.time or now).astimezone(UTC).toordinal(), {})
        reference.set_instrument(Instrument(bond, text, stated_day, drawn_pct, reference.fixings_of(bond)))
    for text in sections.get("listed", ()):
        terms = _event(text)
        reference.listed[terms.id] = Listed(terms, text)


def _restore_market(market: Market, sections: Sections, now: datetime) -> None:
    (head,) = sections["market"]
    market.max_quote_move_pct, market.max_curve_move_bp = head["max_quote_move_pct"], head.get("max_curve_move_bp")
    _restore_reference(market.reference, sections, now)
    for name, currency, count in head["curves"]:
        history = market.curves[name] = CurveHistory(currency)
        history.quotes.extend(TimedCurve(_time(time), Curve(*curve)) for time, *curve in sections[f"curve/{name}"])
        history.count = count
    for value, time, pair in sections["fx"]:
        market.fx.set(Rate(value, _time(time), pair))
    bases = [Curve(*row) for row in sections["price_curves"]]
    for name, clean, time, basis in sections["prices"]:
        market.set_mark(name, Mark(clean, _time(time), bases[basis]))
    mortgages.restore(market, sections.get("mortgages", []))
    for text, time, source, need, reason in sections["parked"]:
        market.park(Parked(Arrival(_event(text), _time(time), source, text), _need(need), reason))


def _unbooked_rows(unbooked: dict[str, Unbooked]) -> Rows:
    return [
        [name, version, source, why, need and list(need)] for name, (version, source, why, need) in unbooked.items()
    ]


def _dump_book(book_monitor: BookMonitor) -> Dumped:
    book = book_monitor.book
    positions, quantities = (
        list(book.holdings.positions),
        [holding.quantity for holding in book.holdings.positions.values()],
    )
    head = {
        "settings": book.holdings.settings.model_dump(mode="json", exclude={"time", "meta"}),
        "today": book.holdings.today,
        "limits_version": book_monitor.limits_version,
        "breaches_opened": book_monitor.breaches.opened_count,
        "portfolios": book.portfolios,
        "trading": book_monitor.trading,
        "requests_made": book_monitor.approvals.count,
        "last_close": book_monitor.last_close and {**book_monitor.last_close, "limits": []},
    }
    return {
        "book": [head],
        "limits": [limit.model_dump(mode="json", warnings=False) for limit in book_monitor.limits],
        "closing_rows": book_monitor.last_close["limits"] if book_monitor.last_close else [],
        "lots": (
            [*position[:-1], list(map(list, position.flows)), str(quantity)]
            for position, quantity in zip(positions, quantities, strict=True)
            if position.role != "outstanding"
        ),
        "uses": list(book.dependencies.by_trade),
        "requests": [list(pending) for pending in book_monitor.approvals.pending.values()],
        "margins": [margin.model_dump_json(exclude={"time", "meta"}) for margin in book.margins.values()],
        "operational_risks": list(book_monitor.register.texts.items()),
        "blocked": _unbooked_rows(book.blocked),
        "malformed": _unbooked_rows(book.malformed),
        "unversioned": list(book.unversioned),
        "holds": [
            [hold.text, hold.day, hold.expires.isoformat(), hold.taken] for hold in book_monitor.holds.active.values()
        ],
        "breaches": list(book_monitor.breaches.open.values()),
        "jobs": book_monitor.jobs.dump(),
        "benchmarks": book_monitor.benchmarks.dump(),
        "benchmark_flows": list(map(list, book_monitor.benchmarks.loaded.items())),
    }


def _restore_book(fold: Fold, name: str, sections: Sections) -> BookMonitor:
    (head,) = sections[f"book/{name}"]
    book_monitor = BookMonitor(BookSettings.model_validate(head["settings"]), fold.market, fold)
    book = book_monitor.book
    book.holdings.today = head["today"]
    book.portfolios.update(head["portfolios"])
    book_monitor.jobs.restore(sections.get(f"jobs/{name}", []))
    book_monitor.benchmarks.restore(sections.get(f"benchmarks/{name}", []), sections.get(f"benchmark_flows/{name}", []))
    book_monitor.lay_limits([Limit.model_validate(row) for row in sections[f"limits/{name}"]], head["limits_version"])
    for *fields, flows, quantity in sections.get(f"lots/{name}", ()):
        position = PositionKey(*fields)._replace(flows=tuple(SwapFlow(*flow) for flow in flows))
        book.holdings.post(position._replace(tags=tuple((tag, value) for tag, value in position.tags)), int(quantity))
    for trade_id, versions, texts, *booking in sections[f"deals/{name}"]:
        book.trades[trade_id] = TradeVersions(dict(zip(versions, texts, strict=True)), *booking)
    is_format_1 = "trading" not in head
    for trade_id in book.trades if is_format_1 else sections[f"uses/{name}"]:
        book.restore(trade_id, with_postings=is_format_1)
    book.margins = {margin.counterparty: margin for margin in map(_event, sections.get(f"margins/{name}", ()))}
    book_monitor.register.restore(sections.get(f"operational_risks/{name}", ()))
    book_monitor.rows.read_ratios()
    book_monitor.rows.catch_up()  # So that it knows which parties its grids wait for.
    book.holdings.totals.take_changes()  # The breaches below already reflect them.
    for trade_id, version, source, reason, need in sections[f"blocked/{name}"]:
        book.mark_unbooked(trade_id, Unbooked(version, source, reason, _need(need)))
    for trade_id, version, source, reason, _ in sections[f"malformed/{name}"]:
        book.malformed[trade_id] = Unbooked(version, source, reason)
    book.unversioned = dict.fromkeys(sections[f"unversioned/{name}"])
    for text, day, expires, *taken in sections[f"holds/{name}"]:
        check = _event(text, "check")
        book_monitor.holds.add(ActiveHold(check.id, text, check.basket, day, _time(expires), *taken))
    book_monitor.breaches.restore(sections[f"breaches/{name}"], head["breaches_opened"])
    book_monitor.trading, book_monitor.approvals.count = (
        head.get("trading", book_monitor.trading),
        head.get("requests_made", 0),
    )
    for request, text, rows in sections.get(f"requests/{name}", ()):
        book_monitor.approvals.pending[request["id"]] = Pending(request, text, list(map(tuple, rows)))
    if last_close := head.get("last_close"):
        book_monitor.last_close = last_close | {"limits": sections[f"closing_rows/{name}"]}
    return book_monitor


def trade_rows(deals: dict[str, TradeVersions], trade_ids: Iterable[str]) -> Rows:
    rows = []
    for trade_id in trade_ids:
        deal = deals[trade_id]
        booking = (deal.first_time, deal.booked, deal.trade_day, deal.instrument)
        rows.append([trade_id, list(deal.texts), list(deal.texts.values()), *booking])
    return rows
