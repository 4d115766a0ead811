"""The tables of `report performance`."""

from collections.abc import Iterator, Sequence

from kronevagt.pricing.returns.parts import Parts
from kronevagt.reports.formats.layout import Column, Table, amount, number, table
from kronevagt.reports.framework.definition import Data
from kronevagt.reports.performance.gaps import gaps_table
from kronevagt.reports.performance.return_series import WHOLE_BOOK

_PART_NAMES = {
    "coupon_general": "Coupon: general curve",
    "coupon_sector": "Coupon: sector spread",
    "coupon_specific": "Coupon: own spread",
    "maturity_general": "Maturity reduction: general curve",
    "maturity_sector": "Maturity reduction: sector spread",
    "maturity_specific": "Maturity reduction: own spread",
    "parallel": "Market: parallel shift",
    "shape": "Market: shape of the curve",
    "sector": "Market: sector spread",
    "specific": "Market: own spread or price",
    "fixings": "Market: fixings and drawings",
    "income": "Other income",
    "timing": "Timing of trades",
    "currency": "Exchange rates",
}
_SPLITS = {"currency": "Currency", "maturity": "Maturity", "country": "Country", "product": "Instrument type"}
_SPLITS["portfolio"] = "Portfolio"
_LEFT_OVER = {
    "maturity": "Cash, shares and gold have none. A benchmark's deposit is in the shortest segment.",
    "country": "A security counts under its issuer's. Cash, deposits and other deals have no issuer.",
}
_MAIN_PARTS = {"coupon": "Coupon", "maturity": "Maturity red.", "market": "Market", "timing": "Timing"}
_MAIN_PARTS |= {"currency": "Exch. rates", "income": "Income"}


def _pct(key: str, heading: str) -> Column:
    return number(key, heading, 4)


def _returns(rows: Sequence[Data]) -> list[Column]:
    """Returns the columns of returns. The return on the days compared is shown only if it differs from the whole."""
    columns = [_pct("return_pct", "Return %")]
    if compared := [row for row in rows if "tactical_pct" in row]:
        if any(row["compared_pct"] != row["return_pct"] for row in compared):
            columns.append(_pct("compared_pct", "On days compared %"))
        columns += [_pct("strategic_pct", "Strategic %"), _pct("tactical_pct", "Tactical %")]
        columns.append(_pct("performance_pct", "Performance"))
    return columns


def _summary(data: Data) -> Iterator[Table]:
    rows = [row | {"portfolio": row["portfolio"] or WHOLE_BOOK} for row in data["portfolios"]]
    named = [Column("portfolio", "Portfolio"), Column("currency", "In")]
    period = f"{data['from']} to {data['to']}" if data["from"] else f"none up to {data['to']}"
    annual = [number("annual_return_pct", "A year %")] if any(row["annual_return_pct"] for row in rows) else []
    note = "Performance is the return less the tactical benchmark's, in percentage points. " * (len(_returns(rows)) > 1)
    columns = [*named, *_returns(rows), *annual, number("volatility_pct", "Volatility %")]
    yield table("portfolios", f"Time-weighted returns, {period}", columns, rows, note=note + "Volatility is a year's.")
    amounts = {"opening_value": "Opening value", "flows": "Flows", "gain": "Gain", "closing_value": "Closing value"}
    yield table("values", "Values and flows", [*named, *(amount(*each) for each in amounts.items())], rows)


def _comparisons(data: Data, of: str) -> Table:
    columns = [Column("of", "Return of"), Column("against", "Against"), _pct("performance_pct", "Difference")]
    columns += [number("volatility_pct", "Volatility %"), number("benchmark_volatility_pct", "Its benchmark's %")]
    columns += [number("beta", "Beta", 3), number("tracking_error_pct", "Tracking error %", 3)]
    columns += [number("information_ratio", "Information ratio"), number("t_statistic", "t")]
    columns += [number("p_value", "p-value", 3), number("observations", "Days", 0)]
    note = "A p-value above 0.05 means that chance could well have given such a difference."
    return table(
        "comparisons", f"Against the benchmark {data['benchmark']}{of}", columns, data["comparisons"], note=note
    )


def _levels(data: Data, key: str, id: str, title: str) -> Table:
    """Returns the table that splits direct return and market development by general curve, sector and own spread."""
    own = Parts._make(row[key] or 0.0 for row in data["parts"])
    levels = {
        "General curve": (own.coupon_general, own.maturity_general, own.parallel + own.shape),
        "Sector spread": (own.coupon_sector, own.maturity_sector, own.sector),
        "Own spread or price": (own.coupon_specific, own.maturity_specific, own.specific),
    }
    headings = {"coupon_pct": "Coupon", "maturity_pct": "Maturity reduction", "direct_pct": "Direct return"}
    headings |= {"market_pct": "Market", "sum_pct": "Sum"}

    def row(coupon: float, maturity: float, market: float) -> Data:
        return dict(
            zip(headings, (coupon, maturity, coupon + maturity, market, coupon + maturity + market), strict=True)
        )

    columns = [Column("level", "Level"), *(_pct(*each) for each in headings.items())]
    rows = [{"level": level, **row(*figures)} for level, figures in levels.items()]
    note = "Without fixings, other income, timing and exchange rates."
    return table(id, title, columns, rows, row(own.coupon, own.maturity, own.market - own.fixings), note)


def _split(data: Data, key: str, of: str) -> Table:
    def main_parts(parts: Parts) -> Data:
        return {f"{name}_pct": getattr(parts, name) for name in _MAIN_PARTS}

    rows = [row | {key: row[key] or "no issuer"} | main_parts(Parts(**row["parts_pct"])) for row in data[f"by_{key}"]]
    total = main_parts(Parts._make(row["return_pct"] or 0.0 for row in data["parts"]))
    total |= {column.key: data[column.key] for column in _returns([data])}
    shown = [name for name in _MAIN_PARTS if name != "income" or total["income_pct"]]
    columns = [Column(key, _SPLITS[key]), *(_pct(f"{name}_pct", _MAIN_PARTS[name]) for name in shown)]
    columns += [column for column in _returns([data]) if column.key != "strategic_pct"]
    return table(
        f"by_{key}", f"Contributions by {_SPLITS[key].lower()}{of}", columns, rows, total, _LEFT_OVER.get(key, "")
    )


def tables(data: Data) -> list[Table]:
    of, is_compared = f": {data['portfolio'] or 'the whole book'} in {data['currency']}", bool(data["comparisons"])
    returns = _returns([data])
    parts = [row | {"part": _PART_NAMES[row["part"]]} for row in data["parts"]]
    part_columns = [Column("part", "Part"), amount("gain", "Gain"), *returns]
    part_columns += [number("p_value", "p-value", 3)] * is_compared
    total = {column.key: data[column.key] for column in part_columns[1 : 2 + len(returns)]}
    excess = [Column("currency", "Currency"), Column("investment", "Investment"), number("duration", "Duration")]
    excess += [number("excess_duration", "Years over 3M"), _pct("return_pct", "Return %")]
    excess += [_pct("excess_return_pct", "Excess return"), number("volatility_pct", "Its volatility %")]
    days = [Column("date", "Date", "date"), amount("value", "Value"), amount("flows", "Flows")]
    days += [_pct("return_pct", "Return %"), _pct("timing_pct", "Of it timing"), _pct("index", "Index")]
    if is_compared:
        days += [_pct("strategic_index", "Strategic"), _pct("tactical_index", "Tactical")]
        days += [_pct("relative_index", "Relative"), _pct("performance_pct", "Performance")]
    weighed = "Gains are summed amounts. Returns weigh each day alike whatever its capital, so flows set the two apart."
    zeros = "A tenor is a zero-coupon bond on the currency's curve, renewed daily."
    return [
        *_summary(data),
        *([_comparisons(data, of)] if is_compared else []),
        table("parts", f"Parts of the return{of}", part_columns, parts, total, weighed * bool(data["flows"])),
        _levels(data, "return_pct", "levels", f"Direct return and market development{of}"),
        *(
            [_levels(data, "performance_pct", "performance_levels", "The same, of the performance")]
            if is_compared
            else []
        ),
        *(_split(data, key, of) for key in _SPLITS),
        table("months", f"Month by month{of}", [Column("month", "Month"), *returns], data["months"]),
        table("excess_returns", f"Excess return against duration{of}", excess, data["excess_returns"], note=zeros),
        table("days", f"Day by day{of}", days, reversed(data["days"])),
        gaps_table(data["gaps"]),
    ]
