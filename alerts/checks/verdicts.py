"""Turns a trade's effects on the limit rows into a verdict, with its reasons in words."""

from kronevagt.alerts.approvals.waiver import Waiver
from kronevagt.alerts.effect import Effect
from kronevagt.book.postings import NEW_DEAL
from kronevagt.models.errors import plain
from kronevagt.models.events.settings import BookSettings
from kronevagt.models.limits.limit import Limit
from kronevagt.models.results import MovedRow, Reason, Verdict


def judge(
    effects: list[Effect], waiver: Waiver, settings: BookSettings
) -> tuple[Verdict, list[Reason], list[MovedRow]]:
    rows, blocking, warning = [], [], []
    for effect in effects:
        exceeds = effect.exceeds
        row = effect.shown(blocks=exceeds and not waiver.lets_pass(effect))
        is_near = row["status"] == "warning" and effect.is_outward
        if row["blocks"]:
            blocking.append(Reason(code="limit_exceeded", message=_exceeded(row, effect, settings)))
        elif exceeds and effect.bounds.is_soft:
            warning.append(Reason(code="soft_limit_exceeded", message=_exceeded(row, effect, settings)))
        elif exceeds:
            message = f"{_exceeded(row, effect, settings)}; {waiver.words}"
            warning.append(Reason(code="overridden", message=message))
        elif is_near:
            message = f"{_named(row)} would be {row['utilisation_pct']:.1f} % used"
            warning.append(Reason(code="limit_warning", message=message))
        if effect.is_direct or exceeds or is_near:
            rows.append(row)
    return "reject" if blocking else "warn" if warning else "accept", blocking or warning, rows


def _unit(limit: Limit, settings: BookSettings) -> str:
    intensity = f"t CO2e per {settings.climate.footprint_currency} million"
    words = {"money": settings.base_currency, "tonnes": "t CO2e", "intensity": intensity}
    return words.get(limit.definition.unit, limit.definition.unit)


def _named(row: MovedRow) -> str:
    return f"{row['limit']} for {row['key'].replace(f'{NEW_DEAL})', 'this deal')}"


def _exceeded(row: MovedRow, effect: Effect, settings: BookSettings) -> str:
    currency = _unit(effect.bounds.limit, settings)
    side, bound = ("above its maximum", row["max"]) if effect.upwards else ("below its minimum", row["min"])
    held = f" (counting {abs(row['held']):,.2f} held for other checks)" if row["held"] else ""
    after = f"{currency} {row['after']:,.2f}" if currency.isupper() else f"{row['after']:,.2f} {currency}"
    alternatives = (where.model_dump(exclude_none=True) for where in effect.bounds.limit.require or ())
    required = "; or ".join(
        ", ".join(f"{name} {_listed(wanted)}" for name, wanted in each.items()) for each in alternatives
    )
    why = f", as it fails what the limit requires: {required[:400]}" if required else ""
    return f"{_named(row)} would be {after}{held}, {side} of {bound:,.2f}{why}"


def _listed(wanted: object) -> str:
    if isinstance(wanted, list):
        return " or ".join(wanted)
    return str(wanted).lower() if isinstance(wanted, bool) else plain(wanted)
