"""The arithmetic behind a limit row. Every amount is read from the fold or calculated by the fold's own code."""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from datetime import date

from pydantic import BaseModel

from kronevagt.alerts.bounds import major
from kronevagt.alerts.checks.component import PreTradeChecks
from kronevagt.alerts.holds import basket_postings
from kronevagt.alerts.measures.durations import DurationInputs, hundredths_of_years
from kronevagt.alerts.measures.footprints import FootprintInputs, intensity
from kronevagt.alerts.monitor import BookMonitor
from kronevagt.book.positions.convexity import Slot
from kronevagt.book.positions.holdings import Holding, Holdings
from kronevagt.book.postings import ONE, PositionKey, Posting
from kronevagt.book.totals.running import IN_ORDER, Move, Row, RowLink
from kronevagt.history.explain.quotes import Feeds, Fields, InForce
from kronevagt.history.explain.runs import Runs, left_over
from kronevagt.models.errors import InvalidEvent, Missing
from kronevagt.models.events.trading import Check
from kronevagt.models.products.roles import BOND_ROLES
from kronevagt.models.products.terms import Trade
from kronevagt.models.results import Breach, Decision

LARGEST_HOLDINGS = 10


def _rate(holdings: Holdings, links: list[RowLink]) -> float:
    """Returns the summed rate of the links. A basket currency is linked to a row once for each of its parts."""
    return sum(map(holdings.totals.rate, links))


def _part(holdings: Holdings, position: PositionKey, quantity: int, row: Row, move: Move) -> Fields:
    """Returns a position's part in a row: `quantity` x `unit_value` x `rate` = `amount`.

    A bond's quantity is its original nominal.
    """
    links = [link for _, link in holdings.feeds([(position, quantity)], [row])]
    route = next(route for route in holdings.routes(position) if links[0] in route.links)
    part: Fields = {
        "role": position.role,
        "portfolio": position.portfolio,
        "instrument": position.instrument or None,
        "party": position.party or None,
        "currency": position.currency,
        "quantity": quantity / ONE,
        "unit_value": (*route.block.unit(position), holdings.face(position))[links[0].column],
        "rate": _rate(holdings, links),
        "amount": round(move.exact) / 100,
    }
    if position.role in BOND_ROLES:
        days, amounts = holdings.market.reference.instruments[position.instrument].flows.payments(position.claim)
        if holdings.is_callable(position):  # Show the expected payments, with prepayments.
            valued = holdings.callable(position.instrument)
            _, amounts = valued.bond.payments(valued.moved.curve, position.claim)
        payments = [
            (day, position.currency, amount) for day, amount in zip(days.tolist(), amounts.tolist(), strict=True)
        ]
    elif position.flows:
        payments = [
            (f.day, position.sell_currency if f.is_paid else position.currency, f.amount)
            for f in position.flows
            if f.amount
        ]
    elif position.sell_currency:
        payments = [
            (position.due, position.currency, position.buy_amount),
            (position.due, position.sell_currency, -position.sell_amount),
        ]
    else:
        payments = [(position.due, position.currency, 1.0)] if position.due and position.curve else []
    part["unit_payments"] = [
        {"date": date.fromordinal(day).isoformat(), "currency": currency, "amount": amount}
        for day, currency, amount in payments
    ]
    return part


def _netted(postings: Iterable[Posting]) -> list[Posting]:
    net: Counter[PositionKey] = Counter()
    for position, quantity in postings:
        net[position] += quantity
    return [(position, quantity) for position, quantity in net.items() if quantity]


def _effect(holdings: Holdings, postings: list[Posting], row: Row, effect: float) -> Fields:
    positions = [
        _part(holdings, position, quantity, row, move)
        for position, quantity in postings
        if (move := holdings.moves([(position, quantity)]).get(row))
    ]
    return {
        "effect": effect,
        "lots": positions,
        "rounding": left_over(effect, [position["amount"] for position in positions]),
    }


def _intensity(
    holdings: Holdings, summed: FootprintInputs | DurationInputs, moves: dict[Row, Move] | None = None
) -> Fields:
    """Returns the numerator and the denominator of a ratio, and what `moves` add to each."""
    names = ("krone_duration", "market_value") if isinstance(summed, DurationInputs) else ("weighted", "covered")
    rows = dict(zip(names, summed[:2], strict=True))
    found = {name: holdings.totals.values[row.number] / 100 for name, row in rows.items()}
    return found | {f"{name}_step": moves.get(row, Move()).booked / 100 for name, row in rows.items() if moves}


def _on_an_intensity(
    holdings: Holdings, postings: list[Posting], summed: FootprintInputs | DurationInputs, effect: float
) -> Fields:
    """Returns a trade's effect on a ratio. The positions listed are those in the numerator."""
    moves = holdings.moves(postings)
    above = _effect(holdings, postings, summed[0], moves.get(summed[0], Move()).booked / 100)
    return above | {"effect": effect, _name_of(summed): _intensity(holdings, summed, moves)}


def _name_of(summed: FootprintInputs | DurationInputs) -> str:
    return "ratio" if isinstance(summed, DurationInputs) else "intensity"


def sums_behind(monitor: BookMonitor, row: Row | None) -> FootprintInputs | DurationInputs | None:
    """Returns the rows of the numerator and the denominator if `row` is a ratio, and otherwise None."""
    ratio = monitor.rows.row_bounds(row) if row else None
    if ratio is None or not ratio.evaluator.is_ratio:
        return None
    is_duration = ratio.fixed.limit.definition.unit == "years"
    return DurationInputs(*ratio.inputs) if is_duration else FootprintInputs(*ratio.inputs)


def base_of(monitor: BookMonitor, row: Row | None) -> Fields:
    row_bounds = monitor.rows.row_bounds(row) if row else None
    if row_bounds is None or row_bounds.base is None:
        return {}
    value = monitor.book.holdings.totals.values[row_bounds.base.number] / 100
    return {"base": {"value": value, "min_pct": row_bounds.low_pct, "max_pct": row_bounds.high_pct}}


def _limited(monitor: BookMonitor, postings: list[Posting]) -> dict[Row, Move]:
    moves = monitor.book.holdings.moves(postings)
    rows = sorted(moves, key=IN_ORDER)
    return {row: moves[row] for row in rows if (bounds := monitor.rows.bounds(row)) and not bounds.is_unlimited}


def _add_needs(feeds: Feeds, holdings: Holdings, postings: list[Posting], rows: Iterable[Row]) -> None:
    for row in rows:
        for position, link in holdings.feeds(postings, [row]):
            feeds.add(link.needs.curves, link.needs.currencies, [position.instrument] if link.needs.is_priced else [])


def _feeds(holdings: Holdings, postings: list[Posting], rows: Collection[Row]) -> Feeds:
    feeds = Feeds()
    _add_needs(feeds, holdings, postings, rows)
    for row in rows:
        feeds.add(sorted(row.curves), sorted(row.currencies), sorted(row.instruments))
    return feeds


def _situation(monitor: BookMonitor, in_force: InForce, feeds: Feeds, own_check: str | None = None) -> Fields:
    holdings = monitor.book.holdings
    return {
        "valuation_date": date.fromordinal(holdings.today).isoformat(),
        "settings": holdings.settings.model_dump(mode="json", exclude={"type", "time", "meta"}),
        "limits": in_force.limits(monitor),
        "quotes": in_force.quotes(monitor, feeds),
        "holds": [
            {"check": hold.check, "expires": monitor.local(hold.expires), "trade": terms_of_basket(hold.trades)}
            for hold in monitor.holds.active.values()
            if hold.check != own_check
        ],
    }


def terms_of(event: BaseModel) -> Fields:
    return event.model_dump(mode="json", exclude_unset=True, exclude={"type", "id"})


def terms_of_basket(trades: Sequence[Trade]) -> Fields:
    return terms_of(trades[0]) if len(trades) == 1 else {"trades": list(map(terms_of, trades))}


def of_check(monitor: BookMonitor, in_force: InForce, runs: Runs, check: Check, decision: Decision) -> Fields:
    """Returns the arithmetic of a check. Call it just after the answer, when only the check's own hold is new."""
    holdings = monitor.book.holdings
    try:
        postings = _netted(monitor[PreTradeChecks].checker.postings(check.basket))
    except (Missing, InvalidEvent):
        feeds = Feeds()  # The relevant quotes are unknown, so list them all to show what is missing.
        currencies = (currency for pair in holdings.market.fx.quotes for currency in (pair[:3], pair[3:]))
        feeds.add(sorted(holdings.market.curves), sorted(currencies), ())
        return {**_situation(monitor, in_force, feeds), "rows": []}
    moves, rows = _limited(monitor, postings), []
    others = [hold for hold in monitor.holds.active.values() if hold.check != check.id]
    feeds = _feeds(holdings, postings, moves)
    for moved in decision["limits"]:
        row = monitor.rows.find(moved["limit"], moved["key"])
        assert row is not None
        move = moves.get(row) or Move()  # There is no move if the trade changes only the base of the row's bound.
        counted = [hold for hold in others if (step := hold.steps.get(row)) and (step > 0) == (move.exact > 0)]
        for hold in counted:
            _add_needs(feeds, holdings, basket_postings(monitor.book, hold.trades, hold.day), [row])
        rows.append(
            {
                **moved,
                "value": holdings.totals.values[row.number] / 100,
                "holds": [{"check": hold.check, "amount": hold.steps[row] / 100} for hold in counted],
                **_effect(holdings, postings, row, move.booked / 100),
                **base_of(monitor, row),
            }
        )
        if summed := sums_behind(monitor, row):
            rows[-1] |= _on_an_intensity(holdings, postings, summed, moved["after"] - moved["before"])
        elif of_run := runs.of_checked_row(monitor, row, moved, check, feeds):
            rows[-1] |= of_run
    # The book's own total rows depend on every quote that values a position.
    if "report" in decision or any("run" in row for row in rows):
        _add_needs(feeds, holdings, postings, list(holdings.totals.rows_of[0]))
    return {
        **_situation(monitor, in_force, feeds, check.id),
        **runs.jobs(monitor),
        **runs.deferred(monitor, feeds),
        "rows": rows,
    }


def of_booking(monitor: BookMonitor, in_force: InForce, booked: list[Posting]) -> Fields:
    """Returns the arithmetic of a booking, just after `booked` was posted. Holds count only in checks, so not here."""
    holdings, postings = monitor.book.holdings, _netted(booked)
    undone = [(position, -quantity) for position, quantity in postings]
    undoing, rows = _limited(monitor, undone), []
    for row, undo in undoing.items():
        bounds, after = monitor.rows.bounds(row), holdings.totals.values[row.number]
        assert bounds is not None
        if summed := sums_behind(monitor, row):
            moves, values = holdings.moves(undone), holdings.totals.values
            ratio_of = hundredths_of_years if isinstance(summed, DurationInputs) else intensity
            undo.booked = ratio_of(*(values[one.number] + moves.get(one, Move()).booked for one in summed[:2])) - after
        if undo.booked and abs(undo.booked) >= bounds.limit.tolerance * 100:
            rows.append(
                {
                    "limit": bounds.limit.id,
                    "key": row.key,
                    "before": (after + undo.booked) / 100,
                    "after": after / 100,
                    "min": major(bounds.low),
                    "max": major(bounds.high),
                    "utilisation_pct": bounds.utilisation_pct(after),
                    "status": bounds.status(after),
                    **_effect(holdings, postings, row, -undo.booked / 100),
                }
            )
            rows[-1] |= _on_an_intensity(holdings, postings, summed, -undo.booked / 100) if summed else {}
    return {**_situation(monitor, in_force, _feeds(holdings, postings, undoing)), "rows": rows}


def positions_behind(holdings: Holdings, row: Row | None) -> Iterator[tuple[PositionKey, int, RowLink, float]]:
    """Yields each position in a row, with its quantity, its link to the row and the hundredths it counts for."""
    held: list[Mapping[PositionKey, Holding | Slot]] = [
        holdings.positions,
        *(convexity.positions for convexity in holdings.convexities),
    ]
    for position, holding in (pair for positions in held for pair in positions.items()):
        if links := [link for link in holding.route.links if link.row is row]:
            column = holding.route.block.summed[links[0].column]
            yield position, holding.quantity, links[0], column[holding.slot] * _rate(holdings, links)


def of_breach(monitor: BookMonitor, in_force: InForce, runs: Runs, breach: Breach) -> Fields:
    """Returns the arithmetic of a breach at the moment it changes, which may be halfway through an entry."""
    holdings, row = monitor.book.holdings, monitor.rows.find(breach["limit"], breach["key"])
    summed = sums_behind(monitor, row)
    sums = _intensity(holdings, summed) if summed else {}
    counted = list(positions_behind(holdings, summed[0] if summed else row))
    counted.sort(key=lambda held: -abs(held[3]))
    largest = []
    # Unrounded, so that each line multiplies out exactly.
    for position, quantity, link, _ in counted[:LARGEST_HOLDINGS]:
        largest.append(_part(holdings, position, quantity, link.row, holdings.moves([(position, quantity)])[link.row]))
    rest = round(sum(held[3] for held in counted[LARGEST_HOLDINGS:])) / 100
    return {
        **_situation(monitor, in_force, _feeds(holdings, [], [row] if row else [])),
        **base_of(monitor, row),
        **runs.jobs(monitor),
        **runs.of_row(monitor, row),
        **({_name_of(summed): sums} if summed else {}),
        "holdings": largest,
        "other_holdings": {"count": len(counted) - len(largest), "amount": rest},
        # A row on a single trade or on an exchange rate is not a sum of holdings.
        "rounding": left_over(next(iter(sums.values()), breach["value"]), [rest, *(part["amount"] for part in largest)])
        if counted
        else 0.0,
    }
