"""The wording of how a limit row on VaR or CPIC got its value."""

from collections.abc import Iterator

from kronevagt.history.explain.quotes import Fields
from kronevagt.reports.compliance.explanation.lines import (
    Shown,
    aside,
    heading,
    line,
    money,
    origin_of,
    summed,
    terms_in_words,
    timed,
)

_MOST_LISTED = 20
_LARGEST_FACTORS = 5
_KEY_PARAMETERS = {"var": ("method", "confidence_pct", "horizon_days"), "cpic": ("paths", "seed")}


def name_of_step(step: Fields) -> str:
    what = f"trade {step['trade']}" if step["trade"] else "parked trades, let in"
    return f"{what}, entry {origin_of(step['entry'])}"


def _figures(of: Fields) -> Iterator[str]:
    yield (
        f"{of['figures_of']}: {of['emissions_tonnes']:,.0f} tonnes ({of['emissions_year']}), "
        f"EVIC {of['evic_currency']} {of['evic']:,.0f} ({of['evic_year']})"
    )
    yield from (f"from entry {origin_of(entry)}" for entry in of["entries"])


def _sensitivities(terms: Fields) -> Iterator[str]:
    """Yields the largest sensitivities as dealers state them: per basis point for rates, otherwise per 1 %."""
    moved = [
        (size / 10_000, f"{name} +1 bp") if name.startswith("curve/") else (size / 100, f"{name} +1 %")
        for name, size in terms.get("sensitivities", {}).items()
    ]
    moved.sort(key=lambda pair: -abs(pair[0]))
    yield from (f"gains {money(gain)} on {move}" for gain, move in moved[:_LARGEST_FACTORS])
    if len(moved) > _LARGEST_FACTORS:
        yield f"--json has all {len(moved)} sensitivities"


def _rest(amounts: list[Fields], words: str) -> Shown:
    if amounts:
        yield from summed([(f"    {len(amounts):,} {words}", sum(each["amount"] for each in amounts))])


def of_run(run: Fields) -> Shown:
    yield from summed([(f"  the result {run['result']}", run["value"])])
    parts = sorted(run["parts"], key=lambda part: -part["amount"])
    for part in parts[:_MOST_LISTED]:
        how = f", by {part['method']}" if "method" in part else "" if part.get("missing") else " by itself"
        yield from summed([(f"    {part['part']}{how}", part["amount"])])
        yield from aside(_figures(part) if "entries" in part else filter(None, [part.get("missing")]))
    yield from _rest(parts[_MOST_LISTED:], "smaller ones")
    if run["together"]:
        yield from summed([("    diversification" if "missing" not in parts[0] else "    rounding", run["together"])])
    yield from summed([("  trades since", run["trades_since"])])
    yield from _rest(run["trades"][:-_MOST_LISTED], "earlier ones")
    for step in run["trades"][-_MOST_LISTED:]:
        yield from summed([(f"    {name_of_step(step)}", step["amount"])])
        yield from aside(step.get("missing", ()))


def of_holds(run: Fields) -> Shown:
    if run["holds_together"]:
        yield from summed([("  from taking the worst set of them together", run["holds_together"])])


def of_effect(run: Fields) -> Shown:
    checked = run["checked"]
    yield from summed([("  the trade, were no hold dealt", checked["amount"])])
    yield from aside(_sensitivities(checked))
    for own in checked.get("netting_sets", ()):
        yield from aside([f"netted with what {own['party']} owes (lots: {own['lots_held']:,})", *_figures(own)])
    if run["with_holds"]:
        yield from summed([("  from dealing it with the holds", run["with_holds"])])


def of_jobs(situation: Fields, wanted: set[str] | None) -> Shown:
    """Yields a description of each job whose id or result id is in `wanted`, or of every job if `wanted` is None."""
    for job in situation.get("jobs", ()):
        if wanted is not None and not {job["job"], job["result"]} & wanted:
            continue
        stated = {name: job["parameters"][name] for name in _KEY_PARAMETERS[job["kind"]]}
        yield from heading(f"The {job['kind']} job {job['job']}: {terms_in_words(stated)}")
        if failure := job["failure"]:
            yield line(f"  the run {failure['result']} failed: {failure['error']}")
        if job["result"] is None:
            yield line("  it has no result that checks can use")
            continue
        yield line(f"  the result {job['result']} came in entry {job['entry']['sequence']}")
        yield line(f"  of the book and the quotes after entry {job['snapshot']['sequence']}, {timed(job['time'])}")
        yield line(f"  fresh until {timed(job['fresh_until'])}")
        if (history := job.get("history")) and history["changes"]:
            yield line(f"  on {history['changes']:,} changes from {history['first']} to {history['last']}")
        yield from (line(f"  {warning}") for warning in job.get("warnings", ()))
        yield line(f"  audit reproduce --run {job['result']} works it out again")


def of_deferred(found: Fields) -> Shown:
    if deferred := found.get("put_off"):
        yield line(f"Put off at entry {deferred['sequence']}; its CPIC is on quotes of {timed(deferred['quotes_of'])}")
        for kind in ("curves", "rates"):
            if deferred[kind]:
                yield line(f"  {kind} that had been replaced by the answer: {terms_in_words(deferred[kind])}")
