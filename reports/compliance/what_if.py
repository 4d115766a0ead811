"""`report what-if`: what a trade would do to the limit rows. Unlike a check, it is not journalled."""

from typing import Annotated

import orjson
from pydantic import Field

from kronevagt.models.errors import InvalidEvent
from kronevagt.reports.formats.layout import Column, Table, measured, number, table, texts
from kronevagt.reports.framework.definition import FROM_FILE, Data, Options, ReportDefinition, ReportError, Run


class WhatIfOptions(Options):
    trade: Annotated[str, FROM_FILE] = Field(description="The trade as JSON, as a check has it, or an array of trades.")


def make(run: Run[WhatIfOptions]) -> Data:
    try:
        asked = orjson.loads(run.options.trade)
        decision = run.book.under_trades(asked if isinstance(asked, list) else [asked])
    except orjson.JSONDecodeError as error:
        raise ReportError(f"trade: is not JSON: {error}") from None
    except InvalidEvent as error:
        raise ReportError(str(error)) from None
    run.notes.append("This is no check: it is not journalled, reserves nothing and approves nothing.")
    found = {"would_be": decision["decision"], "reasons": decision["reasons"], "max_amount": decision["max_amount"]}
    return found | {"rows": decision["limits"]}


def tables(data: Data) -> list[Table]:
    answer = data | {"reasons": "; ".join(reason["message"] for reason in data["reasons"])}
    verdict = [
        Column("would_be", "A check would", "status"),
        *texts("reasons"),
        measured("max_amount", "Largest amount"),
    ]
    rows = [*texts("limit", "key"), *(measured(key, key.title()) for key in ("before", "after", "min", "max"))]
    rows += [number("utilisation_pct", "Used %", 1), Column("status", "Status", "status")]
    return [table("answer", "The answer", verdict, [answer]), table("rows", "Rows moved", rows, data["rows"])]


REPORT = ReportDefinition("What if", WhatIfOptions, make, tables)
