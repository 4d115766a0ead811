"""An explanation as text and tables. Users' text is never read as markup."""

import re
from collections.abc import Iterable, Iterator
from decimal import Decimal

from rich.console import RenderableType
from rich.text import Text

from kronevagt.audit.explain.quotes import Fields
from kronevagt.models.errors import printable
from kronevagt.tables import Cell, table, word

Shown = Iterator[RenderableType]

_MOST_LISTED = 1_000
_SIZES = ("nominal", "amount", "buy_amount", "sell_amount", "notional")
_DECIMAL = re.compile(r"-?[0-9]+(\.[0-9]+)?(E\+[0-9]{1,2})?")
_WHOLE_DECIMAL = re.compile(r"-?[0-9]{4,}\.0")  # As a bound that was written 5e9 is stored.


def _line(text: str, style: str = "") -> Text:
    return Text(printable(text), style)


def _heading(text: str) -> Shown:
    yield Text()
    yield _line(text, "bold")


def _money(value: float) -> str:
    return f"{value + 0.0:,.2f}"


def _time(time: str | None) -> str:
    """To the second, and with its offset, since the journal's times are in UTC and the book's are local."""
    return f"{time[:10]} {time[11:19]}{time[-6:]}" if time else ""


def origin_of(entry: Fields | None) -> str:
    if entry is None:
        return ""
    return f"{entry['sequence']}: {entry['source'] or entry['type']}" + (f" by {entry['by']}" if entry["by"] else "")


def _place(entry: Fields) -> Shown:
    yield _line(
        f"Entry {entry['sequence']} of partition {entry['partition']} ({entry['type']}), {_time(entry['known'])}"
    )
    yield _line(f"  from {entry['source'] or 'the clock'}, by {entry['by'] or 'no named token'}")
    yield _line(f"  digest {entry['digest']}")


def terms_in_words(terms: object, name: str = "") -> str:
    """Of the field `name`. What lies within one of its own fields is set in brackets."""

    def inner(name: str, value: object) -> str:
        is_nested = isinstance(value, dict) or (isinstance(value, list) and len(value) > 1)
        return f"({terms_in_words(value, name)})" if is_nested else terms_in_words(value, name)

    if isinstance(terms, dict):
        return ", ".join(
            f"{name} {inner(name, value)}" for name, value in terms.items() if name not in ("meta", "time")
        )
    if isinstance(terms, list):
        return ", ".join(inner("", item) for item in terms)
    if isinstance(terms, str) and (_DECIMAL if name in _SIZES else _WHOLE_DECIMAL).fullmatch(terms):
        return f"{Decimal(terms).normalize():,f}"
    return f"{terms:,.15g}" if isinstance(terms, float) else str(terms)


def lot_name(lot: Fields) -> str:
    due = lot["unit_payments"][0]["date"] if lot["unit_payments"] and not lot["instrument"] else None
    return " ".join(filter(None, (lot["role"], lot["instrument"] or lot["party"], lot["currency"], due)))


def _bounds(row: Fields) -> str:
    return ", ".join(f"{side} {_money(row[side])}" for side in ("min", "max") if row[side] is not None)


def _answer(decision: Fields) -> Shown:
    held = f"; room held until {_time(decision['expires'])}" if decision["reserved"] else ""
    largest = "" if decision["max_amount"] is None else f"; largest amount {_money(decision['max_amount'])}"
    yield Text.assemble("Answer: ", word(decision["decision"]), f" at {_time(decision['time'])}{largest}{held}")
    yield from (_line(f"  {reason['code']}: {reason['message']}") for reason in decision["reasons"])


def _sum(lines: Iterable[tuple[str, float]]) -> Shown:
    """Lines rather than a table, so that no figure is ever cut to fit."""
    for label, value in lines:
        yield _line(f"  {_money(value):>20}  {label}")


def _lots(lots: list[Fields], rounding: float) -> Shown:
    for lot in lots:
        factors = f"{_money(lot['quantity'])} x {lot['unit_value']:.15g} x {lot['rate']:.15g}"
        yield from _sum([(f"  {lot_name(lot)} in {lot['portfolio']}", lot["amount"])])
        yield _line(f"{'':24}  = {factors}", "dim")
    if rounding:
        yield from _sum([("  rounding to hundredths", rounding)])


def _intensity(row: Fields) -> Shown:
    """The lots that follow make up the last line."""
    names = {"covered": "  holdings with figures", "weighted": "  the same x tonnes a thousand"}
    if "ratio" in row:
        names = {"market_value": "  market value", "krone_duration": "  krone duration at market rates"}
    sums = row.get("intensity") or row.get("ratio") or {}
    for name, words in names.items() if sums else ():
        yield from _sum([(words, sums[name])])
        if (step := sums.get(f"{name}_step")) is not None:
            yield from _sum([("  the trade's part in that", step)])


def _run(row: Fields) -> Shown:
    if run := row.get("run"):
        yield from _sum([(f"  the result {run['result']}", run["value"]), ("  trades since", run["trades_since"])])


def _row(row: Fields) -> Shown:
    verdict = Text("blocks", "bold red") if row.get("blocks") else word(row["status"])
    yield Text.assemble("\n", _line(f"{row['limit']} for {row['key']}: ", "bold"), verdict)
    yield from _run(row)
    if "held" in row:
        yield from _sum([("value", row["value"]), ("+ held for other checks", row["held"])])
        yield from _sum((f"  hold {hold['check']}", hold["amount"]) for hold in row["holds"])
    yield from _sum([("= before" if "held" in row else "before", row["before"])])
    is_a_sum = not {"intensity", "ratio", "run"} & row.keys()
    yield from _sum([("+ effect: quantity x unit value x rate" if is_a_sum else "+ effect", row["effect"])])
    yield from _intensity(row)
    yield from _lots(row["lots"], row["rounding"])
    yield from _sum([(f"= after, {row['utilisation_pct']:.1f} % used", row["after"])])
    yield from _sum((f"the {side}imum", row[side]) for side in ("min", "max") if row[side] is not None)


def _definition(limit: Fields, keys: set[str]) -> str:
    parts = [limit["measure"] + (f" per {limit['per']}" if "per" in limit else "")]
    parts += [f"{name} is {' or '.join(values)}" for name, values in limit.get("where", {}).items()]
    for side in ("min", "max", "neutral", "benchmark"):
        if isinstance(bound := limit.get(side), dict):
            bound = ", ".join(f"{key} {value}" for key, value in bound.items() if key in keys or key == "default")
        parts += [f"{side} {bound}"] if bound else []
    parts += [f"{name} {limit[name]:g}" for name in ("band", "band_pct", "warn_pct", "tolerance") if name in limit]
    return f"  {limit['id']}: {'; '.join(parts)}"


def _in_force(situation: Fields, rows: list[Fields]) -> Shown:
    limits, quotes, settings = situation["limits"], situation["quotes"], situation["settings"]
    if limits["entry"]:
        yield from _heading(f"Limits in force: version {limits['version']}, from entry {origin_of(limits['entry'])}")
    else:
        yield from _heading("Limits in force: none")
    concerned = [limit for limit in limits["definitions"] if not rows or any(r["limit"] == limit["id"] for r in rows)]
    for limit in concerned:
        yield _line(_definition(limit, {row["key"] for row in rows if row["limit"] == limit["id"]}))
    for found in limits.get("benchmarks", ()):
        if any(limit.get("benchmark") == found["id"] for limit in concerned):
            split = ", ".join(f"{bucket} {part:,.2f}" for bucket, part in found["tactical_by_bucket"].items())
            yield _line(f"  the tactical benchmark {found['id']}, as rebalanced on {found['rebalanced']}: {split}")
    if limits["definitions"]:
        yield _line(f"  --json has all {len(limits['definitions'])} in full, and the book's settings")
    yield from _heading(f"Valued on {situation['valuation_date']}, in {settings['base_currency']}")
    if settings["base_rates"]:
        yield _line(f"Fixed rates for krone duration: {terms_in_words(settings['base_rates'])}")
    yield Text()
    curves = (
        (
            c["id"],
            ", ".join(f"{t} {r:.10g}" for t, r in c["annual_zero_pct"].items()),
            _time(c["time"]),
            origin_of(c["entry"]),
        )
        for c in quotes["curves"]
    )
    yield table("Curves", "Curve|Zero rates, % a year|Time|Entry", curves)
    legs = (
        (
            f"{fx['currency']} {fx['rate']:.10g}",
            f"{leg['pair']} {leg['rate']:.10g}",
            _time(leg["time"]),
            origin_of(leg["entry"]),
        )
        for fx in quotes["fx"]
        for leg in fx["legs"]
    )
    yield table("Exchange rates", "Rate|From the quote|Time|Entry", legs)
    prices = (
        (
            p["instrument"],
            f"{p['clean']:.10g}" if p["clean"] else "none",
            f"{p['spread_bp']:.4f}",
            _time(p["time"]),
            origin_of(p["entry"]),
        )
        for p in quotes["prices"]
    )
    yield table("Prices", "Instrument|>Clean|>Spread bp|Time|Entry", prices, 20)
    holds = ((hold["check"], _time(hold["expires"]), terms_in_words(hold["trade"])) for hold in situation["holds"])
    yield table("Holds in force", "Check|Expires|Trade", holds, 20)


def marks_of(version: Fields) -> str:
    marks = (
        "cancellation" if version["cancel"] else version["correction"] and "correction",
        version["backdated"] and "backdated",
    )
    return ", ".join(filter(None, marks))


def _findings(version: Fields) -> Shown:
    return (_line(f"  {found['code']}: {found['message']}", "red") for found in version["findings"])


def of_check(found: Fields) -> Shown:
    yield _line(f"Check {found['check']} in the book {found['book']}", "bold")
    yield from _place(found["entry"])
    if found["trade"]:
        yield _line(f"Asked: {terms_in_words(found['trade'])}")
    yield from _answer(found["decision"])
    if found["hold_ended"]:
        yield _line(f"The hold has ended: {found['hold_ended']}")
    for version in found["trades"]:
        yield _line(
            f"Named by trade {version['trade']} version {version['version']}, entry {origin_of(version['entry'])}"
        )
        yield from _findings(version)
    for other in found["other_answers"]:
        yield _line(f"Also asked at entry {origin_of(other['entry'])}")
        yield from _answer(other["decision"])
    if "rows" in found:
        for row in found["rows"]:
            yield from _row(row)
        yield from _in_force(found, found["rows"])


def of_trade(found: Fields) -> Shown:
    yield _line(f"Trade {found['trade']} in the book {found['book']}: {found['status']}", "bold")
    for version in found["versions"]:
        yield from _heading(", ".join(filter(None, (f"Version {version['version']}", marks_of(version)))))
        dated = f"Trade date {version['trade_date']}; known" if version["trade_date"] else "Known"
        yield _line(f"{dated} {_time(version['known'])}")
        yield from _place(version["entry"])
        if not version["cancel"]:
            yield _line(f"Terms: {terms_in_words(version['terms'])}")
        yield _line(": ".join(filter(None, (version["outcome"].capitalize(), version["reason"]))))
        yield from _findings(version)
    for other in found["other_arrivals"]:
        yield Text()
        yield _line(f"Sent at entry {origin_of(other['entry'])}, and {other['outcome']}: {other['reason']}")
    for check in found["checks"]:
        decision = check["decision"]
        yield from _heading(f"Its check {decision['check']}, entry {decision['journal']['sequence']}")
        yield _line(f"Asked: {terms_in_words(check['trade'])}")
        yield from _answer(decision)
    for booking in found["bookings"]:
        steps = (
            booking["replaces"] and f"version {booking['replaces']} taken out",
            booking["version"] and f"version {booking['version']} booked",
        )
        yield from _heading(f"At entry {booking['entry']['sequence']}: {', '.join(filter(None, steps))}")
        for row in booking.get("rows", ()):
            yield from _row(row)
        if booking.get("rows"):
            yield from _in_force(booking, booking["rows"])
        elif "rows" in booking:
            yield _line("It moved no limit row")


def of_breach(found: Fields) -> Shown:
    first, last = found["changes"][0]["breach"], found["changes"][-1]["breach"]
    yield _line(f"Breach {found['breach']}: {first['limit']} for {first['key']}", "bold")
    cause = first["cause"] + (f", by trade {first['trade']}" if first["trade"] else "")
    end = f"closed {_time(last['closed'])}" if last["closed"] else "still open"
    yield _line(f"Opened {_time(first['opened'])} ({cause}); {end}")
    for change in found["changes"]:
        breach = change["breach"]
        trade = f" by trade {breach['deepened_by'][-1]}" if breach["change"] == "deepened" else ""
        yield from _heading(f"{breach['change'].capitalize()}{trade}, against {_bounds(breach) or 'no bound'}")
        yield from _place(change["entry"])
        is_a_sum = "holdings" in change and not {"intensity", "ratio", "run"} & change.keys()
        yield from _sum([("value: quantity x unit value x rate" if is_a_sum else "value", breach["value"])])
        yield from _run(change)
        if "holdings" in change:
            yield from _intensity(change)
            yield from _lots(change["holdings"], change["rounding"])
            if (others := change["other_holdings"])["count"]:
                yield from _sum([(f"  {others['count']:,} smaller holdings", others["amount"])])
            if breach["change"] != "deepened":
                yield from _in_force(change, [breach])


def of_exceptions(found: Fields) -> Shown:
    def name(version: Fields) -> Cell:
        book = f"{version['book']}: " if len(found["books"]) > 1 else ""
        return f"{book}{version['trade']} v{version['version']}"

    def who(version: Fields) -> str:
        return ", ".join(filter(None, (version["dealer"], version["entry"]["by"])))

    yield _line(f"Books: {', '.join(found['books']) or 'none'}. Trades: {found['trades']:,}.", "bold")
    yield _line(
        f"With no check, and not listed: {found['opening_holdings']:,} opening holdings, "
        f"{found['cash_movements']:,} cash movements."
    )
    yield Text()
    findings = (
        (name(v), _time(v["known"]), who(v), v["status"], f"{finding['code']}: {finding['message']}")
        for v in found["exceptions"]
        for finding in v["findings"]
    )
    yield table("Trades that no check covers", "Trade|Known|Who|Now|Finding", findings, _MOST_LISTED)
    late = (
        (name(v), v["trade_date"] or "", _time(v["known"]), who(v), v["status"], marks_of(v))
        for v in found["backdated_or_corrected"]
    )
    yield table("Backdated trades and corrections", "Trade|Trade date|Known|Who|Now|What", late, _MOST_LISTED)
