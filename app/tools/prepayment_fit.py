"""Fits a `prepayment_model` event to a file of observed prepayment rates."""

from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any

from rich.console import RenderableType
from rich.text import Text

from kronevagt.connectors.files import FileError, ReadOptions
from kronevagt.connectors.files.documents import documents
from kronevagt.connectors.imports import prepayments, reporting
from kronevagt.connectors.imports.contents import FileContents, as_drafts
from kronevagt.connectors.publishers import debtors
from kronevagt.models.events.mortgage import Debtors, PrepaymentModel
from kronevagt.models.events.parsing import validate_as
from kronevagt.models.failures import UserError
from kronevagt.pricing.mortgage.fitting import Fit, ParameterEstimate, fit
from kronevagt.pricing.mortgage.inputs import LoanSizeBand, Prepayment, bands_of
from kronevagt.reports.formats.terminal import figure, table

Data = dict[str, Any]
Say = Callable[[str], None]

FIELDS = {
    "required_gain": "required_gain_pct",
    "steepness": "steepness",
    "fastest_rate": "fastest_rate_pct",
    "slow_share": "slow_share_pct",
    "slow_speed": "slow_speed_pct",
}
_STATUSES = {
    "fitted": "",
    "at_bound": "at its bound",
    "not_identified": "not identified: left at its starting value",
    "held": "held at its starting value",
}


def _checked(contents: FileContents, reading: ReadOptions, say: Say) -> None:
    # Drop the advice to use `send`, which does not apply to this command.
    listed = [line.partition("; `send")[0] for line in reporting.refusals(contents)]
    if listed and not reading.skip_errors:
        raise FileError("\n".join([reporting.stopped([contents], "nothing is fitted"), *listed]))
    for line in (*(f"{contents.document.name}: {note}" for note in contents.report()["notes"]), *listed):
        say(line)


def read_debtors(path: Path, reading: ReadOptions, say: Say) -> dict[str, tuple[LoanSizeBand, ...]]:
    events = []
    for document in documents(path, reading):
        if (found := debtors.read(document)) is None:
            raise FileError(f"{document.name} is no debtor distribution, whose entries are <debitormasse>")
        contents = FileContents(document, "table")
        contents.add(as_drafts(found))
        _checked(contents, reading, say)
        events += [validate_as(Debtors, record.event) for record in contents.records]
    return {event.instrument: bands_of(event) for event in events}


def read_rates(
    path: Path, reading: ReadOptions, debtor_spread: float, say: Say
) -> list[prepayments.ObservedPrepayment]:
    every = documents(path, reading)
    tables = [found for document in every if (found := prepayments.read(document, debtor_spread))]
    if not tables:
        raise FileError(
            f"{every[0].part.name} has no header with the columns date and prepaid_pct; "
            "--column TITLE=FIELD gives other names for them"
        )
    if len(tables) > 1:
        raise FileError(f"{path.name} holds {len(tables)} tables of prepayments; join them, or name one with --sheet")
    ((contents, rows),) = tables
    _checked(contents, reading, say)
    if not rows:
        raise FileError(f"{contents.document.name} has no rows to fit to")
    return rows


def _estimate(estimate: ParameterEstimate, loans_from: float | None) -> Data:
    scale, error = (100 if FIELDS[estimate.name].endswith("_pct") else 1), estimate.standard_error
    return {
        "parameter": FIELDS[estimate.name],
        "loans_from": loans_from,
        "value": round(estimate.value * scale, 4),
        "standard_error": None if error is None else round(error * scale, 4),
        "status": estimate.status,
    }


def _event(name: str, model: Prepayment, estimates: list[Data], about: Data) -> Data:
    groups, shared = estimates[: len(model.groups)], estimates[len(model.groups) :]
    event = {
        "type": "prepayment_model",
        "id": name,
        "groups": [{"loans_from": each["loans_from"], "required_gain_pct": each["value"]} for each in groups],
        **{each["parameter"]: each["value"] for each in shared},
        "fixed_cost": model.fixed_cost,
        "cost_pct": round(model.cost_rate * 100, 8),
        "debtor_spread_bp": round(model.debtor_spread * 10_000, 8),
        "meta": about | {"estimates": estimates},
    }
    validate_as(PrepaymentModel, event)
    return event


def _notes(rows: list[prepayments.ObservedPrepayment], mixes: Collection[str], found: Fit) -> list[str]:
    notes = ["Costs and the debtor spread are not fitted: rates cannot tell them from the required gains."]
    if unsized := {row.instrument for row in rows if not row.loan_size and row.instrument not in mixes}:
        notes.append(
            f"Series with no loan_size or --debtors, which got the illustrative mix of loans: {len(unsized):,}."
        )
    firsts = {(row.instrument, row.band): row for row in reversed(rows)}
    if fresh := sum(row.pool_factor is None for row in firsts.values()):
        notes.append(
            f"Series or bands with no pool_factor_pct on their first row, taken to start unprepaid: {fresh:,}."
        )
    if any(each.status in ("not_identified", "held") for each in found.estimates):
        notes.append("The standard errors take the starting values that were kept to be true.")
    if max(row.rate for row in rows) <= 0.01:
        notes.append("No rate is above 1 %. If prepaid_pct holds fractions, multiply them by 100.")
    return notes


def fitted(
    rows: list[prepayments.ObservedPrepayment],
    mixes: dict[str, tuple[LoanSizeBand, ...]],
    start: Prepayment,
    hold: list[str],
    name: str,
) -> Data:
    held = [own for own, field in FIELDS.items() if field in hold]
    try:
        found = fit(prepayments.observations(rows, start, mixes), start, held)
    except ValueError as error:
        raise UserError(f"{error}, and there are {len(rows):,}; --hold fits fewer") from None
    if not any(each.status in ("fitted", "at_bound") for each in found.estimates):
        raise UserError(
            "These observations identify no parameter. They need dates on which the gain was large enough for some "
            "to prepay, and gains that differ"
        )
    sizes = [group.loans_from for group in start.groups]
    estimates = [
        _estimate(each, sizes[place] if place < len(sizes) else None) for place, each in enumerate(found.estimates)
    ]
    about = {
        "observations": len(rows),
        "series": len({row.instrument for row in rows}),
        "first_date": str(min(row.day for row in rows)),
        "last_date": str(max(row.day for row in rows)),
        "error_pct": round(found.error * 100, 4),
        "error_at_start_pct": round(found.error_at_start * 100, 4),
    }
    event = _event(name, found.prepayment, estimates, about)
    return {**about, "estimates": estimates, "notes": _notes(rows, mixes, found), "event": event}


def tables(data: Data) -> list[RenderableType]:
    rows = [
        (
            each["parameter"],
            figure(each["loans_from"], 0),
            figure(each["value"], 2),
            figure(each["standard_error"], 2),
            _STATUSES[each["status"]],
        )
        for each in data["estimates"]
    ]
    title = "{observations:,} observations of {series:,} series, {first_date} to {last_date}".format_map(data)
    errors = (
        "The rates are missed by {error_pct:.2f} points (root mean square), and by {error_at_start_pct:.2f} before."
    )
    lines = [errors.format_map(data), *data["notes"]]
    return [table(title, "Parameter|>Loans from|>Estimate|>Standard error|", rows), *map(Text, lines)]
