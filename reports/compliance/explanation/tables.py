"""An explanation as text and tables."""

from rich.text import Text

from kronevagt.history.explain.quotes import Fields
from kronevagt.models.events.mortgage import MEANINGS
from kronevagt.reports.compliance.explanation import run_lines
from kronevagt.reports.compliance.explanation.lines import (
    Shown,
    heading,
    line,
    money,
    origin_of,
    summed,
    terms_in_words,
    timed,
)
from kronevagt.reports.formats.terminal import Cell, table, word

_MOST_LISTED = 1_000
_UNMEASURED = ("missing_result", "stale_result", "uncovered_risk")


def _place(entry: Fields) -> Shown:
    yield line(
        f"Entry {entry['sequence']} of partition {entry['partition']} ({entry['type']}), {timed(entry['known'])}"
    )
    yield line(f"  from {entry['source'] or 'the clock'}, by {entry['by'] or 'no named token'}")
    yield line(f"  digest {entry['digest']}")


def name_of_position(position: Fields) -> str:
    due = position["unit_payments"][0]["date"] if position["unit_payments"] and not position["instrument"] else None
    return " ".join(
        filter(None, (position["role"], position["instrument"] or position["party"], position["currency"], due))
    )


def _bounds(row: Fields) -> str:
    return ", ".join(f"{side} {money(row[side])}" for side in ("min", "max") if row[side] is not None)


def _answer(decision: Fields) -> Shown:
    held = f"; room held until {timed(decision['expires'])}" if decision["reserved"] else ""
    largest = "" if decision["max_amount"] is None else f"; largest amount {money(decision['max_amount'])}"
    yield Text.assemble("Answer: ", word(decision["decision"]), f" at {timed(decision['time'])}{largest}{held}")
    yield from (line(f"  {reason['code']}: {reason['message']}") for reason in decision["reasons"])
    for measure, own in decision.get("report", {}).items():
        figures = f"{money(own['before'])} before, {money(own['after'])} after"
        yield line(f"  the book's {measure}, from the result {own['result']}: {figures}")


def _positions(positions: list[Fields], rounding: float) -> Shown:
    for position in positions:
        factors = f"{money(position['quantity'])} x {position['unit_value']:.15g} x {position['rate']:.15g}"
        yield from summed([(f"  {name_of_position(position)} in {position['portfolio']}", position["amount"])])
        yield line(f"{'':24}  = {factors}", "dim")
    if rounding:
        yield from summed([("  rounding to hundredths", rounding)])


def _intensity(row: Fields) -> Shown:
    """Yields the two sums behind a ratio. The positions that are printed next make up the last of them."""
    names = {"covered": "  holdings with figures", "weighted": "  the same x tonnes a thousand"}
    if "ratio" in row:
        names = {"market_value": "  market value", "krone_duration": "  krone duration at market rates"}
    sums = row.get("intensity") or row.get("ratio") or {}
    for name, words in names.items() if sums else ():
        yield from summed([(words, sums[name])])
        if (step := sums.get(f"{name}_step")) is not None:
            yield from summed([("  the trade's part in that", step)])


def _row(row: Fields) -> Shown:
    verdict = Text("blocks", "bold red") if row.get("blocks") else word(row["status"])
    yield Text.assemble("\n", line(f"{row['limit']} for {row['key']}: ", "bold"), verdict)
    if run := row.get("run"):
        yield from run_lines.of_run(run)
    if "held" in row:
        yield from summed([("value", row["value"]), ("+ held for other checks", row["held"])])
        yield from summed((f"  hold {hold['check']}", hold["amount"]) for hold in row["holds"])
        yield from run_lines.of_holds(run) if run else ()
    yield from summed([("= before" if "held" in row else "before", row["before"])])
    is_a_sum = not {"intensity", "ratio", "run"} & row.keys()
    yield from summed([("+ effect: quantity x unit value x rate" if is_a_sum else "+ effect", row["effect"])])
    yield from run_lines.of_effect(run) if run else _intensity(row)
    yield from _positions(row["lots"], row["rounding"])
    yield from summed([(f"= after, {row['utilisation_pct']:.1f} % used", row["after"])])
    yield from summed((f"the {side}imum", row[side]) for side in ("min", "max") if row[side] is not None)


def _definition(limit: Fields, keys: set[str]) -> str:
    parts = [limit["measure"] + (f" per {', '.join(limit['per'])}" if "per" in limit else "")]
    for name, wanted in limit.get("where", {}).items():
        parts.append(f"{name} is {' or '.join(wanted) if isinstance(wanted, list) else terms_in_words(wanted)}")
    for side in ("min", "max", "neutral", "benchmark"):
        if isinstance(bound := limit.get(side), dict):
            bound = ", ".join(f"{key} {value}" for key, value in bound.items() if key in keys or key == "default")
        parts += [f"{side} {bound}"] if bound else []
    numbers = ("band", "band_pct", "shift_bp", "warn_pct", "tolerance")
    parts += [f"{name} {limit[name]:g}" for name in numbers if name in limit]
    return f"  {limit['id']}: {'; '.join(parts)}"


def valued_by(own: Fields) -> str:
    """Returns the inputs that a callable bond is valued by, besides its curve and its price."""
    parts = []
    for kind, stated in own.items():
        if kind != "flags":
            figures = {name: value for name, value in stated.items() if name != "entry" and value is not None}
            quoted = f" of {timed(stated['time'])}" if "time" in stated else ""
            parts.append(f"{kind} ({terms_in_words(figures)}){quoted} from entry {origin_of(stated['entry'])}")
    return "; ".join([*parts, *(MEANINGS[flag] for flag in own["flags"])])


def _in_force(situation: Fields, rows: list[Fields]) -> Shown:
    limits, quotes, settings = situation["limits"], situation["quotes"], situation["settings"]
    if limits["entry"]:
        yield from heading(f"Limits in force: version {limits['version']}, from entry {origin_of(limits['entry'])}")
    else:
        yield from heading("Limits in force: none")
    concerned = [limit for limit in limits["definitions"] if not rows or any(r["limit"] == limit["id"] for r in rows)]
    for limit in concerned:
        yield line(_definition(limit, {row["key"] for row in rows if row["limit"] == limit["id"]}))
    for found in limits.get("benchmarks", ()):
        if any(limit.get("benchmark") == found["id"] for limit in concerned):
            split = ", ".join(f"{bucket} {part:,.2f}" for bucket, part in found["tactical_by_bucket"].items())
            yield line(f"  the tactical benchmark {found['id']}, as rebalanced on {found['rebalanced']}: {split}")
    if limits["definitions"]:
        yield line(f"  --json has all {len(limits['definitions'])} in full, and the book's settings")
    yield from heading(f"Valued on {situation['valuation_date']}, in {settings['base_currency']}")
    if settings["base_rates"]:
        yield line(f"Fixed rates for krone duration: {terms_in_words(settings['base_rates'])}")
    yield Text()
    curves = (
        (
            c["id"],
            ", ".join(f"{t} {r:.10g}" for t, r in c["annual_zero_pct"].items()),
            timed(c["time"]),
            origin_of(c["entry"]),
        )
        for c in quotes["curves"]
    )
    yield table("Curves", "Curve|Zero rates, % a year|Time|Entry", curves)
    legs = (
        (
            f"{fx['currency']} {fx['rate']:.10g}",
            f"{leg['pair']} {leg['rate']:.10g}",
            timed(leg["time"]),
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
            timed(p["time"]),
            origin_of(p["entry"]),
        )
        for p in quotes["prices"]
    )
    yield table("Prices", "Instrument|>Clean|>Spread bp|Time|Entry", prices, 20)
    if callables := [(p["instrument"], valued_by(p["callable"])) for p in quotes["prices"] if "callable" in p]:
        yield table("Callable bonds", "Instrument|Valued by", callables, 20)
    holds = ((hold["check"], timed(hold["expires"]), terms_in_words(hold["trade"])) for hold in situation["holds"])
    yield table("Holds in force", "Check|Expires|Trade", holds, 20)


def marks_of(version: Fields) -> str:
    marks = (
        "cancellation" if version["cancel"] else version["correction"] and "correction",
        version["backdated"] and "backdated",
    )
    return ", ".join(filter(None, marks))


def _findings(version: Fields) -> Shown:
    return (line(f"  {found['code']}: {found['message']}", "red") for found in version["findings"])


def of_check(found: Fields) -> Shown:
    yield line(f"Check {found['check']} in the book {found['book']}", "bold")
    yield from _place(found["entry"])
    if found["trade"]:
        yield line(f"Asked: {terms_in_words(found['trade'])}")
    yield from _answer(found["decision"])
    yield from run_lines.of_deferred(found)
    if found["hold_ended"]:
        yield line(f"The hold has ended: {found['hold_ended']}")
    for version in found["trades"]:
        yield line(
            f"Named by trade {version['trade']} version {version['version']}, entry {origin_of(version['entry'])}"
        )
        yield from _findings(version)
    for other in found["other_answers"]:
        yield line(f"Also asked at entry {origin_of(other['entry'])}")
        yield from _answer(other["decision"])
    if "rows" in found:
        for row in found["rows"]:
            yield from _row(row)
        decision = found["decision"]
        used = {row["run"]["job"] for row in found["rows"] if "run" in row}
        used |= {own["result"] for own in decision.get("report", {}).values()}
        is_unmeasured = any(reason["code"] in _UNMEASURED for reason in decision["reasons"])
        yield from run_lines.of_jobs(found, None if is_unmeasured else used)
        yield from _in_force(found, found["rows"])


def of_trade(found: Fields) -> Shown:
    yield line(f"Trade {found['trade']} in the book {found['book']}: {found['status']}", "bold")
    for version in found["versions"]:
        yield from heading(", ".join(filter(None, (f"Version {version['version']}", marks_of(version)))))
        dated = f"Trade date {version['trade_date']}; known" if version["trade_date"] else "Known"
        yield line(f"{dated} {timed(version['known'])}")
        yield from _place(version["entry"])
        if not version["cancel"]:
            yield line(f"Terms: {terms_in_words(version['terms'])}")
        yield line(": ".join(filter(None, (version["outcome"].capitalize(), version["reason"]))))
        yield from _findings(version)
    for other in found["other_arrivals"]:
        yield Text()
        yield line(f"Sent at entry {origin_of(other['entry'])}, and {other['outcome']}: {other['reason']}")
    for check in found["checks"]:
        decision = check["decision"]
        yield from heading(f"Its check {decision['check']}, entry {decision['journal']['sequence']}")
        yield line(f"Asked: {terms_in_words(check['trade'])}")
        yield from _answer(decision)
    for booking in found["bookings"]:
        steps = (
            booking["replaces"] and f"version {booking['replaces']} taken out",
            booking["version"] and f"version {booking['version']} booked",
        )
        yield from heading(f"At entry {booking['entry']['sequence']}: {', '.join(filter(None, steps))}")
        for row in booking.get("rows", ()):
            yield from _row(row)
        if booking.get("rows"):
            yield from _in_force(booking, booking["rows"])
        elif "rows" in booking:
            yield line("It moved no limit row")


def of_breach(found: Fields) -> Shown:
    first, last = found["changes"][0]["breach"], found["changes"][-1]["breach"]
    yield line(f"Breach {found['breach']}: {first['limit']} for {first['key']}", "bold")
    cause = first["cause"] + (f", by trade {first['trade']}" if first["trade"] else "")
    end = f"closed {timed(last['closed'])}" if last["closed"] else "still open"
    yield line(f"Opened {timed(first['opened'])} ({cause}); {end}")
    if "reason" in last:
        yield line(last["reason"])
    for change in found["changes"]:
        breach = change["breach"]
        trade = f" by trade {breach['deepened_by'][-1]}" if breach["change"] == "deepened" else ""
        yield from heading(f"{breach['change'].capitalize()}{trade}, against {_bounds(breach) or 'no bound'}")
        yield from _place(change["entry"])
        is_a_sum = "holdings" in change and not {"intensity", "ratio", "run"} & change.keys()
        yield from summed([("value: quantity x unit value x rate" if is_a_sum else "value", breach["value"])])
        yield from run_lines.of_run(change["run"]) if "run" in change else ()
        if "holdings" in change:
            yield from _intensity(change)
            yield from _positions(change["holdings"], change["rounding"])
            if (others := change["other_holdings"])["count"]:
                yield from summed([(f"  {others['count']:,} smaller holdings", others["amount"])])
            if breach["change"] != "deepened":
                yield from run_lines.of_jobs(change, {change["run"]["job"]} if "run" in change else set())
                yield from _in_force(change, [breach])


def of_exceptions(found: Fields) -> Shown:
    def name(version: Fields) -> Cell:
        book = f"{version['book']}: " if len(found["books"]) > 1 else ""
        return f"{book}{version['trade']} v{version['version']}"

    def who(version: Fields) -> str:
        return ", ".join(filter(None, (version["dealer"], version["entry"]["by"])))

    yield line(f"Books: {', '.join(found['books']) or 'none'}. Trades: {found['trades']:,}.", "bold")
    yield line(
        f"With no check, and not listed: {found['opening_holdings']:,} opening holdings, "
        f"{found['cash_movements']:,} cash movements."
    )
    yield Text()
    findings = (
        (name(v), timed(v["known"]), who(v), v["status"], f"{finding['code']}: {finding['message']}")
        for v in found["exceptions"]
        for finding in v["findings"]
    )
    yield table("Trades that no check covers", "Trade|Known|Who|Now|Finding", findings, _MOST_LISTED)
    late = (
        (name(v), v["trade_date"] or "", timed(v["known"]), who(v), v["status"], marks_of(v))
        for v in found["backdated_or_corrected"]
    )
    yield table("Backdated trades and corrections", "Trade|Trade date|Known|Who|Now|What", late, _MOST_LISTED)
