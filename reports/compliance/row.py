"""`report row`: the positions and holds behind one limit row."""

from collections import defaultdict

from pydantic import Field

from kronevagt.book.statements.positions import position_name
from kronevagt.models.errors import shown, some_of
from kronevagt.reports.compliance.explanation.lines import terms_in_words
from kronevagt.reports.formats.layout import Column, Table, amount, number, table
from kronevagt.reports.framework.common import LIMIT_COLUMNS, note_data_quality, share_pct
from kronevagt.reports.framework.definition import Data, Options, ReportDefinition, ReportError, Run
from kronevagt.reports.readmodel.limits import RowBreakdown

_NAMING = ("portfolio", "position", "product", "party", "currency")


class RowOptions(Options):
    limit: str = Field(description="The limit's id.")
    key: str = Field("total", description="The row's key.")


def _positions(breakdown: RowBreakdown) -> list[Data]:
    """Returns the positions, largest first. The running sum is rounded, not each amount, so they add up to the row."""
    exact: defaultdict[tuple[str, ...], float] = defaultdict(float)
    for held, hundredths in breakdown.positions:
        exact[held.portfolio, position_name(held), held.product, held.party, held.currency] += hundredths
    found, so_far, whole = [], 0.0, sum(exact.values())
    for names, hundredths in sorted(exact.items(), key=lambda item: (-abs(item[1]), item[0])):
        if part := round(so_far + hundredths) - round(so_far):
            named = {key: name or None for key, name in zip(_NAMING, names, strict=True)}
            found.append({**named, "amount": part / 100, "share_pct": share_pct(hundredths, round(whole))})
        so_far += hundredths
    return found


def make(run: Run[RowOptions]) -> Data:
    limits, name, key = run.book.limits, run.options.limit, run.options.key
    if (limit := limits.limit(name)) is None:
        have = some_of([limit.id for limit in limits.in_force])
        raise ReportError(f"No limit {shown(name)} is in force; have {have}", 404)
    row, breakdown, breach = limits.row(name, key), limits.breakdown(name, key), run.book.breaches.open.get((name, key))
    if limit.definition.is_per_trade:
        run.notes.append("This limit judges each trade alone, so it has no standing row.")
    elif row is None:
        run.notes.append(f"Nothing counts in a row {shown(key)} of this limit, or that row has no bound.")
    elif breakdown.kind == "intensity":
        run.notes.append("The row is an intensity: a mean over these holdings, which are those that have figures.")
    elif breakdown.kind == "duration":
        run.notes.append("The row is in years. The amounts are the krone durations that it sets against market value.")
    elif breakdown.result or limit.pair:
        source = f"the run {breakdown.result} and the trades since" if breakdown.result else f"the rate {limit.pair}"
        run.notes.append(f"The row is no sum of positions. It follows {source}.")
    note_data_quality(run)
    if breakdown.holds_error:
        run.notes.append(f"{breakdown.holds_error}, so the holds are not all shown.")
    return {
        "limit": name,
        "key": key,
        "definition": limit.model_dump(mode="json", exclude_defaults=True, warnings=False),
        "row": row,
        "base": breakdown.base,
        "breach": breach and breach["id"],
        "positions": _positions(breakdown) if row else [],
        "holds": [hold._asdict() for hold in breakdown.holds],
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
