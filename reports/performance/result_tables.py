"""The tables of `report result`."""

from kronevagt.reports.formats.layout import Column, Table, amount, number, table
from kronevagt.reports.framework.definition import Data
from kronevagt.reports.performance.gaps import gaps_table

CORE_AREAS = {
    "seigniorage": "Seigniorage",
    "net_capital": "Return on net capital",
    "reserve_cost": "Cost of the reserve",
    "currency_euro": "Currency, euro",
    "currency_other": "Currency, other and gold",
}
RISK_AREAS = {"carry": "Carry", "capital_gains": "Capital gains", "dealing": "Dealing"}
# The result as the accounts split it. Everything but interest is a value adjustment.
SORTS = {
    "interest": "Interest",
    "pull_to_par": "Pull to par",
    "capital_gains": "Capital gains",
    "dealing": "Dealing",
    "currency_gains": "Currency",
}
_SUMS = {"core_earnings": "Core earnings", "further_risk": "Further risk", "result": "Result"}
_NO_DAYS = "The period has no days."


def _amounts(headings: dict[str, str]) -> list[Column]:
    return [amount(key, heading) for key, heading in headings.items()]


def _statement(id: str, title: str, lines: dict[str, str], data: Data, note: str = "") -> Table:
    rows = ({"item": item, "amount": data[key]} for key, item in lines.items())
    return table(id, title, [Column("item", "Item"), amount("amount", "Amount")], rows, note=note)


def _areas(data: Data) -> Table:
    rows = [
        row | {"role": role, "area": names[row["area"]]}
        for names, role in ((CORE_AREAS, "Core earnings"), (RISK_AREAS, "Further risk"))
        for row in data["areas"]
        if row["area"] in names
    ]
    rows.insert(len(CORE_AREAS), {"role": "Core earnings", "area": "In all", "result": data["core_earnings"]})
    rows.append({"role": "Further risk", "area": "In all", "result": data["further_risk"]})
    columns = [Column("role", "Role"), Column("area", "Area"), number("rate_pct", "% a year")]
    columns += [amount("average_amount", "Average amount"), amount("result", "Result")]
    period = f", {data['from']} to {data['to']}" if data["days"] else ""
    return table("areas", f"By business area{period}", columns, rows, {"result": data["result"]})


def _split(data: Data, key: str, *more: Column) -> Table:
    columns = [Column(key, key.capitalize()), amount("average_amount", "Average amount"), *_amounts(SORTS)]
    total = {name: data[name] for name in (*SORTS, "result", *(column.key for column in more))}
    return table(f"by_{key}", f"By {key}", [*columns, amount("result", "Result"), *more], data[f"by_{key}"], total)


def tables(data: Data) -> list[Table]:
    shared = data["distribution"]
    reconciled = {
        "closing_value": "Market value at the end",
        "opening_value": "Less that at the start",
        "flows": "Less flows in, net",
        "change_less_flows": "Change less flows",
        "result": "Sum of the areas",
        "unexplained": "Unexplained",
    }
    distributed = {
        "other_items": "Other items",
        "profit": "Profit",
        "value_adjustments": "Of which value adjustments",
        "to_reserve": "To the value adjustment reserve",
        "distributable": "Left to distribute",
        "to_government": f"To the government, {shared['government_pct']:g} %",
        "to_general_reserves": "To the general reserves",
        "opening_reserve": "Value adjustment reserve at the start",
        "closing_reserve": "Value adjustment reserve at the end",
    }
    bonds = {"interest": "Interest", "pull_to_par": "Pull to par", "capital_gains": "Capital gains"}
    bonds |= {"premium": "Premium left"}
    sums = {key: data[key] for key in _SUMS}
    return [
        _areas(data),
        _statement("reconciliation", "Against the change in market value", reconciled, data),
        _statement("sorts", "As interest and value adjustments", SORTS | {"result": "Result"}, data),
        _statement("distribution", "Distribution of profit", {"result": "Result"} | distributed, data | shared),
        _split(data, "currency", amount("reserve_cost", "Cost of the reserve")),
        _split(data, "portfolio"),
        _split(data, "product", amount("carry", "Carry")),
        table(
            "bonds",
            "Pull to par, by bond",
            [Column("instrument", "Bond"), *_amounts(bonds)],
            data["bonds"],
            note="The premium is the value above par at the end of the period, which time will take away.",
        ),
        table("months", "By month", [Column("month", "Month"), *_amounts(_SUMS)], data["months"], sums, empty=_NO_DAYS),
        table(
            "days",
            "Day by day",
            [Column("date", "Date", "date"), *_amounts(_SUMS), amount("flows", "Flows")],
            reversed(data["days"]),
            empty=_NO_DAYS,
        ),
        gaps_table(data["gaps"]),
    ]
