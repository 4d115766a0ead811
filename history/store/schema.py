"""The stored tables and their columns. docs/reference/history.md is generated from the public ones."""

from typing import Literal, NamedTuple

STORE_FORMAT = 1

ColumnType = Literal["text", "integer", "number", "switch", "date", "time", "bytes"]


class StoredColumn(NamedTuple):
    name: str
    type: ColumnType
    meaning: str = ""


class TableSchema(NamedTuple):
    meaning: str
    columns: tuple[StoredColumn, ...]
    rows_a_group: int = 20_000  # A row group is the least that Parquet can read.


def _table(meaning: str, day: str, *columns: tuple[str, ColumnType, str], rows_a_group: int = 20_000) -> TableSchema:
    common = (
        StoredColumn("date", "date", day),
        StoredColumn("known", "time", "When the row became known, by the journal's clock."),
        StoredColumn(
            "sequence", "integer", "The entry at which it became known, in the book's partition of the journal."
        ),
    )
    return TableSchema(meaning, (*common, *map(StoredColumn._make, columns)), rows_a_group)


_Spec = tuple[str, ColumnType, str]
_BOOK: _Spec = ("book", "text", "The book.")
_CLOSE = "The day at whose close the figures hold, in the book's time zone."
_FIGURE: tuple[_Spec, ...] = (
    _BOOK,
    ("kind", "text", "`total`, `limit`, `return` or `job`."),
    ("name", "text", "The total, the limit's id, the part of the return, or the job's id."),
    ("key", "text", "A total's currency, a limit row's key, a return's portfolio, or the name of a job's figure."),
    ("value", "number", "In the base currency or the limit's unit. Null for a limit row that has ceased to exist."),
    ("min", "number", "A limit row's lower bound."),
    ("max", "number", "A limit row's upper bound."),
    ("utilisation_pct", "number", "How much of a limit row's room is used."),
    ("status", "text", "A limit row's status: `ok`, `warning` or `breach`."),
)
_PUBLISHED: tuple[_Spec, ...] = (
    ("published", "text", "The whole message, as JSON."),
    ("number", "integer", "The message's place among all outputs of its partition."),
    ("output", "text", "The kind of output, for the monitor's own use."),
)
_DATED: tuple[_Spec, ...] = (
    ("effective", "time", "The earliest moment whose figures the event can change."),
    ("source", "text", "Where the event came from."),
    ("event", "text", "The event as it was sent, as JSON."),
)

PUBLIC = {
    "position_revisions": _table(
        "Each position with its key figures at each day's close. A restated day has all its positions again.",
        _CLOSE,
        _BOOK,
        ("portfolio", "text", "The portfolio."),
        ("instrument", "text", "The instrument's id, or a name such as `cash EUR`."),
        ("kind", "text", "The kind of holding, such as `bond`."),
        ("product", "text", "The product."),
        ("currency", "text", "The position's currency."),
        ("party", "text", "The issuer or the counterparty."),
        ("rating", "text", "The party's lowest rating."),
        ("nominal", "number", "In the position's currency."),
        ("market_value", "number", "In the base currency, with accrued interest."),
        ("krone_duration", "number", "The loss on a rise of one percentage point, in the base currency."),
        ("clean", "number", "A bond's clean price."),
        ("accrued", "number", "A bond's accrued interest per 100, at standard settlement."),
        ("yield_pct", "number", "A bond's yield."),
        ("modified_duration", "number", "A bond's modified duration."),
        ("spread_bp", "number", "A bond's spread over its curve."),
        ("theoretical", "switch", "True for a bond that has no price, and is valued on its curve."),
    ),
    "figure_revisions": _table(
        "Totals, limit rows, job results and returns by day. A restated day has all its figures of a kind again.",
        _CLOSE,
        *_FIGURE,
        ("low", "number", "A total's or a limit row's lowest value that day, as it was seen then."),
        ("high", "number", "Its highest value that day."),
    ),
    "intraday_figures": _table(
        "Totals and limit rows through the day, and each job's results. Of an hour with over eight changes, the "
        "lowest, the highest, the fullest and the last are kept.",
        "The book's valuation date.",
        *_FIGURE,
        ("moved_by", "text", "The type of the entry that moved the figure."),
        ("changes", "integer", "How many changes the row stands for: itself, and those left out before it."),
    ),
    "market_data": _table(
        "Every quote, fixing, party, instrument and other event that all books share.",
        "The day of `effective`, in UTC.",
        ("type", "text", "The event's type."),
        ("subject", "text", "What is quoted or described."),
        ("value", "number", "The price, rate or level, if the event has one."),
        ("status", "text", "`applied`, `parked`, or `ignored` as for a quote that is older than the one held."),
        ("time", "time", "The event's own time."),
        *_DATED,
    ),
    "trades": _table(
        "Every version of every trade, cancellations included.",
        "The trade date. For a cancellation, that of the trade that it cancels.",
        _BOOK,
        ("trade", "text", "The trade's id."),
        ("version", "integer", "The version."),
        ("type", "text", "`trade` or `cancel`."),
        ("status", "text", "`applied`, `parked`, or `ignored` if a higher version had come first."),
        ("kind", "text", "The kind of trade."),
        ("portfolio", "text", "The portfolio."),
        ("instrument", "text", "The instrument, if it names one."),
        ("counterparty", "text", "The counterparty, if it names one."),
        ("side", "text", "`buy` or `sell`, if it has a side."),
        ("size", "number", "Its nominal, amount or quantity, with no sign."),
        ("price", "number", "The price, if it has one."),
        ("dealer", "text", "Who made the deal."),
        ("check_id", "text", "The check that it names."),
        ("time", "time", "The time of the trade's first version."),
        ("counts_from", "time", "When the trade counts from after this version. Null if it is cancelled."),
        *_DATED,
    ),
    "decisions": _table(
        "Every answer to a check.",
        "The day of the answer, in the book's time zone.",
        _BOOK,
        ("check_id", "text", "The check's id."),
        ("decision", "text", "`accept`, `warn` or `reject`."),
        ("reasons", "text", "The reason codes, with commas between them."),
        ("max_amount", "number", "The largest amount that would have passed."),
        ("repeat", "switch", "True if the check had been answered before."),
        ("request", "text", "The check as it was sent, for a first answer."),
        *_PUBLISHED,
        rows_a_group=2_000,
    ),
    "breaches": _table(
        "Every change to every breach.",
        "The book's valuation date.",
        _BOOK,
        ("breach", "text", "The breach's id."),
        ("revision", "integer", "The number of the change."),
        ("change", "text", "Such as `opened`, `deepened`, `explained` or `closed`."),
        ("limit_id", "text", "The limit."),
        ("key", "text", "The limit row's key."),
        ("cause", "text", "`active`, `passive` or `limit_change`."),
        ("value", "number", "The row's value."),
        *_PUBLISHED,
        rows_a_group=2_000,
    ),
    "approvals": _table(
        "Each step of each request for a second person, and each change of limits, benchmarks, settings or trading.",
        "The book's valuation date.",
        _BOOK,
        ("request", "text", "The request's id. Null for a change that took effect."),
        ("kind", "text", "Such as `override` or `limits`."),
        ("outcome", "text", "`waiting`, `approved`, `denied`, `replaced` or `used`; `applied` for a change."),
        ("asked_by", "text", "Who asked."),
        ("decided_by", "text", "Who approved or denied it."),
        ("record", "text", "The whole record, as JSON."),
    ),
    "restatements": _table(
        "Each figure that a late event changed after its day had closed.",
        _CLOSE,
        _BOOK,
        ("kind", "text", "`total`, `limit` or `position`."),
        ("name", "text", "The total, the limit's id, or the position's instrument."),
        ("key", "text", "A total's currency, a limit row's key, or a position's portfolio."),
        ("figure", "text", "`value`, or for a position `nominal` or `market_value`."),
        ("before", "number", "The figure until then. Null if there was none."),
        ("after", "number", "The restated figure. Null if there is none."),
        ("causes", "text", "The late events behind the day's restatement, as a JSON array."),
    ),
}
# The latest revision of each day, which is that day as it is known now.
VIEWS = {"positions": "position_revisions", "figures": "figure_revisions"}
PUBLIC_NAMES = (*VIEWS, *PUBLIC)

_INTERNAL = {
    "checkpoints": _table("The checkpoint at each book's day's end.", "", _BOOK, ("name", "text", "")),
    "trade_states": _table(
        "A trade's checkpoint record after each change.", "", _BOOK, ("trade", "text", ""), ("record", "bytes", "")
    ),
    "mentions": _table(
        "The entries that concern a trade or a check.", "", _BOOK, ("trade", "text", ""), ("check", "text", "")
    ),
    "days": _table(
        "A book's `Day`, and its `DailyBook` at the close.",
        "",
        _BOOK,
        ("day", "bytes", ""),
        ("state", "bytes", ""),
        rows_a_group=8,
    ),
}
TABLES = PUBLIC | _INTERNAL


def schema_of(name: str) -> TableSchema:
    return TABLES[VIEWS.get(name, name)]
