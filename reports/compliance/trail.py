"""`report trail`: the findings of `audit explain` as report tables, from files or from a running monitor."""

from collections.abc import Iterable, Iterator
from typing import Self

from pydantic import Field, model_validator

from kronevagt.history.explain import subjects
from kronevagt.history.replay import Source
from kronevagt.reports.compliance.explanation.lines import origin_of, terms_in_words
from kronevagt.reports.compliance.explanation.run_lines import name_of_step
from kronevagt.reports.compliance.explanation.tables import marks_of, name_of_position, valued_by
from kronevagt.reports.formats.layout import Column, Table, amount, measured, number, table
from kronevagt.reports.framework.definition import Data, Options, ReportDefinition, ReportError, Run

_ENTRY, _TIME = number("sequence", "Entry", 0), Column("time", "Time", "time")
_ROW, _FROM = [Column("limit", "Limit"), Column("key", "Key")], Column("origin", "From entry")
_BOUNDS = [measured("min", "Min"), measured("max", "Max")]


class TrailOptions(Options):
    check: str | None = Field(None, description="The id of a check.")
    trade: str | None = Field(None, description="The id of a trade.")
    breach: str | None = Field(None, description="The id of a breach, such as main/3.")

    @model_validator(mode="after")
    def _has_one_subject(self) -> Self:
        if sum(given is not None for _, given in self) > 1:
            raise ValueError("Give only one of check, trade and breach")
        return self


def _watcher(options: TrailOptions, source: Source, book: str) -> subjects.Watcher:
    if options.check is not None:
        return subjects.CheckWatcher(source, book, options.check)
    if options.trade is not None:
        return subjects.TradeWatcher(source, book, options.trade)
    if options.breach is None:
        return subjects.ExceptionWatcher(source, book)
    if options.breach.rpartition("/")[0] not in ("", book):
        raise ReportError(f"That breach is not of the book {book}; name its book", 404)
    return subjects.BreachWatcher(source, book, options.breach)


def make(run: Run[TrailOptions]) -> Data:
    try:
        found = run.book.trail(run.recorder)
    except subjects.NotInJournal as error:
        raise ReportError(str(error), 404) from None
    return {"subject": next((name for name, given in run.options if given is not None), "exceptions"), "trail": found}


def _facts(id: str, title: str, facts: Data) -> Table:
    rows = ({"what": what, "value": terms_in_words(value, what)} for what, value in facts.items() if value is not None)
    return table(id, title, [Column("what", "What"), Column("value", "Value")], rows)


def _entries(entries: Iterable[Data]) -> Table:
    columns = [_ENTRY, Column("known", "Known", "time"), Column("type", "Type"), Column("source", "Source")]
    columns += [Column("by", "Token"), Column("digest", "Digest")]
    return table("entries", "In the journal", columns, {entry["sequence"]: entry for entry in entries}.values())


def _versions(id: str, title: str, versions: Iterable[Data]) -> Table:
    columns = [Column("trade", "Trade"), number("version", "Version", 0), Column("trade_date", "Trade date", "date")]
    columns += [Column("known", "Known", "time"), Column("dealer", "Dealer"), Column("check", "Check")]
    columns += [Column("marks", "Marks"), Column("findings", "Findings")]
    rows = (v | {"marks": marks_of(v), "findings": "; ".join(f["message"] for f in v["findings"])} for v in versions)
    return table(id, title, columns, rows)


def _answers(title: str, answers: Iterable[Data]) -> Table:
    columns = [Column("check", "Check"), _TIME, Column("decision", "Answer", "status"), Column("reasons", "Reasons")]
    decisions = (answer["decision"] for answer in answers)
    rows = (d | {"reasons": "; ".join(reason["message"] for reason in d["reasons"])} for d in decisions)
    return table("answers", title, [*columns, amount("max_amount", "Largest amount")], rows)


def _positions(moment: Data, row: Data, positions: list[Data]) -> Iterator[Data]:
    named = {"sequence": moment["entry"]["sequence"], "limit": row["limit"], "key": row["key"]}
    yield from ({**named, **position, "what": name_of_position(position)} for position in positions)
    beside = moment if "breach" in moment else row
    if (others := beside.get("other_holdings")) and others["count"]:
        yield {**named, "what": f"{others['count']:,} smaller holdings", "amount": others["amount"]}
    if run := beside.get("run"):
        yield {**named, "what": f"the result {run['result']}", "amount": run["value"]}
        yield {**named, "what": "trades since that result", "amount": run["trades_since"]}
        yield from ({**named, "what": f"of those, {name_of_step(s)}", "amount": s["amount"]} for s in run["trades"])


def _in_force(moments: list[Data]) -> Iterator[Table]:
    """Yields tables of the arithmetic, limits and quotes at each moment that has them."""
    positions, limits, curves, rates, prices, callables, jobs, holds = ([] for _ in range(8))  # type: ignore[var-annotated]
    for moment in (moment for moment in moments if "quotes" in moment):
        at, quotes = {"sequence": moment["entry"]["sequence"]}, moment["quotes"]
        rows = moment["rows"] if "rows" in moment else [moment["breach"]]
        for row in rows:
            positions += _positions(moment, row, row.get("lots", moment.get("holdings")))
        version = {"version": moment["limits"]["version"], "entry": moment["limits"]["entry"]}
        for limit in moment["limits"]["definitions"]:
            day = moment["valuation_date"]
            holds_today = limit.get("effective_from", day) <= day <= limit.get("effective_until", day)
            if holds_today and any(row["limit"] == limit["id"] for row in rows):
                terms = {name: value for name, value in limit.items() if name != "id" and value not in ([], False)}
                limits.append({**at, **version, "limit": limit["id"], "terms": terms})
        curves += ({**at, **curve, "terms": curve["annual_zero_pct"]} for curve in quotes["curves"])
        rates += ({**at, **leg, "currency": fx["currency"]} for fx in quotes["fx"] for leg in fx["legs"])
        prices += ({**at, **price} for price in quotes["prices"])
        callables += ({**at, **p, "terms": valued_by(p["callable"])} for p in quotes["prices"] if "callable" in p)
        used = {row["run"]["job"] for row in (*rows, moment) if "run" in row}
        for job in (job for job in moment.get("jobs", ()) if job["job"] in used):
            stated = {name: value for name, value in job["parameters"].items() if value not in (None, {}, [])}
            jobs.append({**at, **job, "terms": stated, "after": job["snapshot"]["sequence"]})
        holds += ({**at, **hold, "terms": hold["trade"]} for hold in moment["holds"])
    factors = [Column("what", "What"), Column("portfolio", "Portfolio"), amount("quantity", "Quantity")]
    factors += [number("unit_value", "x unit value", 8), number("rate", "x rate", 6), amount("amount", "= amount")]
    defined = [_ROW[0], number("version", "Version", 0), Column("terms", "Terms"), _FROM]
    legs = [Column("currency", "For"), Column("pair", "Quote"), number("rate", "Rate", 6), _TIME, _FROM]
    marks = [Column("instrument", "Instrument"), number("clean", "Clean", 4), number("spread_bp", "Spread bp")]
    held = [Column("check", "Check"), Column("expires", "Expires", "time"), Column("terms", "Trade")]
    results = [Column("result", "Result"), Column("terms", "Parameters"), number("after", "Of the book after entry", 0)]
    for id, title, columns, records in (
        ("lots", "The arithmetic, lot by lot", [*_ROW, *factors], positions),
        ("limits", "Limits in force", defined, limits),
        ("curves", "Curves", [Column("id", "Curve"), Column("terms", "Zero rates, %"), _TIME, _FROM], curves),
        ("rates", "Exchange rates", legs, rates),
        ("prices", "Prices", [*marks, _TIME, _FROM], prices),
        ("callables", "Callable bonds", [marks[0], Column("terms", "Valued by")], callables),
        ("jobs", "Results of jobs", [*results, _TIME, _FROM], jobs),
        ("holds", "Holds in force", held, holds),
    ):
        worded = (r | {"origin": origin_of(r.get("entry")), "terms": terms_in_words(r.get("terms"))} for r in records)
        if records:
            yield table(id, title, [_ENTRY] * (len(moments) > 1) + columns, worded)


def _moved(moments: list[Data]) -> Table:
    rows = [{**row, **moment["entry"]} for moment in moments for row in moment.get("rows", ())]
    held = [measured("value", "Value"), measured("held", "+ held")] if any("held" in row for row in rows) else []
    sums = [*held, measured("before", "Before"), measured("effect", "+ effect"), measured("after", "= after"), *_BOUNDS]
    standing = [number("utilisation_pct", "Used %", 1), Column("status", "Status", "status")]
    columns = [_ENTRY] * (len(moments) > 1) + [*_ROW, *sums, *standing] + [Column("blocks", "Blocks")] * bool(held)
    return table("rows", "Rows moved", columns, sorted(rows, key=lambda row: not row.get("blocks")))


def _of_check(found: Data) -> Iterator[Table]:
    answers = [found, *found["other_answers"]]
    yield _answers("The answer", answers)
    held = {"held until": found["decision"]["expires"], "the hold ended": found["hold_ended"]}
    yield _facts("terms", "What was asked", (found["trade"] or {}) | held)
    yield _moved([found])
    yield _versions("versions", "Trades that name it", found["trades"])
    yield _entries(answer["entry"] for answer in answers)
    yield from _in_force([found])


def _of_trade(found: Data) -> Iterator[Table]:
    terms = {f"version {version['version']}": version["terms"] or "cancelled" for version in found["versions"]}
    for other in found["other_arrivals"]:
        terms[f"entry {other['entry']['sequence']}"] = f"{other['outcome']}: {other['reason']}"
    yield _facts("terms", "The trade", {"status": found["status"], **terms})
    yield _versions("versions", "Versions", found["versions"])
    yield _answers("Its checks", found["checks"])
    yield _moved(found["bookings"])
    yield _entries(step["entry"] for key in ("versions", "other_arrivals", "bookings") for step in found[key])
    yield from _in_force(found["bookings"])


def _of_breach(found: Data) -> Iterator[Table]:
    changes, last = found["changes"], found["changes"][-1]["breach"]
    facts = ("limit", "key", "cause", "trade", "deepened_by", "opened", "closed", "handling", "escalated")
    yield _facts("terms", "The breach", {key.replace("_", " "): last[key] or None for key in facts})
    steps = [_ENTRY, Column("known", "Known", "time"), Column("change", "Change"), measured("value", "Value"), *_BOUNDS]
    yield table("changes", "Changes", steps, (change["breach"] | change["entry"] for change in changes))
    actions = [_TIME, Column("action", "Action"), Column("by", "By"), Column("note", "Note")]
    yield table("actions", "Handling", actions, last["actions"])
    yield _entries(change["entry"] for change in changes)
    yield from _in_force(
        [change for change in changes if change["breach"]["change"] in ("opened", "deepened", "closed")]
    )


def _of_exceptions(found: Data) -> Iterator[Table]:
    yield _versions("exceptions", "Trades that no check covers", found["exceptions"])
    yield _versions("backdated_or_corrected", "Backdated trades and corrections", found["backdated_or_corrected"])


def tables(data: Data) -> list[Table]:
    show = {"check": _of_check, "trade": _of_trade, "breach": _of_breach, "exceptions": _of_exceptions}
    return list(show[data["subject"]](data["trail"]))


REPORT = ReportDefinition("Audit trail", TrailOptions, make, tables, recorder=_watcher)
