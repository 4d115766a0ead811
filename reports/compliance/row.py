"""`report row`: the positions and holds behind one limit row."""

from collections import defaultdict
from collections.abc import Iterator

from pydantic import Field

from kronevagt.alerts.jobs.figures import JobFigures
from kronevagt.alerts.measures.footprints import FootprintInputs
from kronevagt.alerts.monitor import BookMonitor
from kronevagt.book.statements.positions import position_name
from kronevagt.book.totals.running import Row
from kronevagt.history.explain import sums
from kronevagt.models.errors import InvalidEvent, Missing, shown, some_of
from kronevagt.reports.compliance.explanation.lines import terms_in_words
from kronevagt.reports.formats.layout import Column, Table, amount, number, table
from kronevagt.reports.framework.common import LIMIT_COLUMNS, note_doubts, share_pct
from kronevagt.reports.framework.definition import Data, Options, ReportDefinition, ReportError, Run

_NAMING = ("portfolio", "position", "product", "party", "currency")


class RowOptions(Options):
    limit: str = Field(description="The limit's id.")
    key: str = Field("total", description="The row's key.")


def _positions(book_monitor: BookMonitor, row: Row) -> list[Data]:
    """A running sum is rounded, not each position, so that they add up to the row to within its cells' rounding."""
    exact: defaultdict[tuple[str, ...], float] = defaultdict(float)
    for position, _, _, hundredths in sums.positions_behind(book_monitor.book.holdings, row):
        exact[position.portfolio, position_name(position), position.product, position.party, position.currency] += (
            hundredths
        )
    found, so_far, whole = [], 0.0, sum(exact.values())
    for names, hundredths in sorted(exact.items(), key=lambda item: (-abs(item[1]), item[0])):
        if part := round(so_far + hundredths) - round(so_far):
            named = {key: name or None for key, name in zip(_NAMING, names, strict=True)}
            found.append({**named, "amount": part / 100, "share_pct": share_pct(hundredths, round(whole))})
        so_far += hundredths
    return found


def _holds(run: Run[RowOptions], row: Row) -> Iterator[Data]:
    book_monitor = run.book_monitor
    try:
        book_monitor.holds.revalue()
    except (Missing, InvalidEvent) as error:
        run.notes.append(f"{error}, so the holds are not all shown.")
    for hold in book_monitor.holds.active.values():
        if (step := hold.steps.get(row)) and abs(step) >= 100:
            named = {"check": hold.check, "expires": book_monitor.local(hold.expires)}
            yield {**named, "trade": sums.terms_of_basket(hold.trades), "amount": step / 100}


def make(run: Run[RowOptions]) -> Data:
    book_monitor, name, key = run.book_monitor, run.options.limit, run.options.key
    if (limit := book_monitor.rows.limit(name)) is None:
        have = some_of([limit.id for limit in book_monitor.in_force])
        raise ReportError(f"No limit {shown(name)} is in force; have {have}", 404)
    row, breach = book_monitor.rows.find(name, key), book_monitor.breaches.open.get((name, key))
    standing = book_monitor.rows.shown(row) if row else None
    inputs = sums.sums_behind(book_monitor, row)
    summed, ratio = (inputs, None) if isinstance(inputs, FootprintInputs) else (None, inputs)
    origin = book_monitor[JobFigures].origin(row) if row else None
    if limit.definition.is_per_trade:
        run.notes.append("This limit judges each trade alone, so it has no standing row.")
    elif standing is None:
        run.notes.append(f"Nothing counts in a row {shown(key)} of this limit, or that row has no bound.")
    elif summed:
        run.notes.append("The row is an intensity: a mean over these holdings, which are those that have figures.")
    elif ratio:
        run.notes.append("The row is in years. The amounts are the krone durations that it sets against market value.")
    elif origin or limit.pair:
        result = origin and origin.state.result
        source = f"the run {result['id']} and the trades since" if result else f"the rate {limit.pair}"
        run.notes.append(f"The row is no sum of positions. It follows {source}.")
    note_doubts(run)
    behind = summed.covered if summed else ratio.duration if ratio else row
    return {
        "limit": name,
        "key": key,
        "definition": limit.model_dump(mode="json", exclude_defaults=True, warnings=False),
        "row": standing,
        "base": None,
        **sums.base_of(book_monitor, row),
        "breach": breach and breach["id"],
        "positions": _positions(book_monitor, behind) if behind and standing else [],
        "holds": list(_holds(run, behind)) if behind else [],
    }


def tables(data: Data) -> list[Table]:
    parts = [Column(key, key.capitalize()) for key in _NAMING]
    parts += [amount("amount", "Counts for"), number("share_pct", "Share %", 1)]
    whole = {"amount": round(sum(position["amount"] for position in data["positions"]), 2)}
    held = [Column("check", "Check"), Column("terms", "Trade"), Column("expires", "Expires", "time")]
    holds = ({**hold, "terms": terms_in_words(hold["trade"])} for hold in data["holds"])
    terms = ({"field": field, "value": terms_in_words(value, field)} for field, value in data["definition"].items())
    counted = "Holds are no part of the row's value. A check counts those that move it the same way."
    return [
        table("row", "The row", LIMIT_COLUMNS, filter(None, [data["row"]])),
        table("positions", "Positions behind it", parts, data["positions"], whole),
        table("holds", "Holds on it", [*held, amount("amount", "Holds")], holds, note=counted),
        table("definition", "The limit", [Column("field", "Field"), Column("value", "Value")], terms),
    ]


REPORT = ReportDefinition("Behind a limit row", RowOptions, make, tables)
