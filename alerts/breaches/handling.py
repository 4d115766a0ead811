"""What people may do about a breach, and when the monitor escalates one itself."""

from collections.abc import Collection, Iterable
from datetime import datetime, timedelta

from kronevagt.alerts.bounds import Bounds
from kronevagt.models.errors import InvalidEvent
from kronevagt.models.events.controls import Action
from kronevagt.models.limits.limit import Escalation
from kronevagt.models.results import ActionTaken, Breach, Change

MAX_ACTIONS = 100

_CHANGE_OF_ACTION: dict[Action, Change] = {
    "acknowledge": "acknowledged",
    "explain": "explained",
    "approve": "approved",
    "escalate": "escalated",
    "close": "signed_off",
}


def with_handling(stored: Breach) -> Breach:
    """Returns the breach with default handling fields, if an earlier release stored it without them."""
    if stored.get("handling"):
        return stored
    return {**stored, "ticket": False, "handling": "new", "escalated": None, "actions": []}


def is_among(by: str, people: Iterable[str | None]) -> bool:
    """Returns whether `by` is one of `people`. Case is ignored, since systems write one name in different ways."""
    return any(name and name.casefold() == by.casefold() for name in people)


def check_allowed(breach: Breach, action: Action, by: str, dealers: Collection[str], board: Collection[str]) -> None:
    """Raises InvalidEvent unless `by` may take the action on the breach.

    `board` lists who may approve an escalated breach. If it is empty, any second person may.
    """
    name, status = breach["id"], breach["handling"]
    fault = None
    if status == "closed":
        fault = f"{name} is signed off"
    elif len(breach["actions"]) >= MAX_ACTIONS and action not in ("approve", "close"):
        fault = f"{name} has {MAX_ACTIONS} actions on record already"
    elif action == "acknowledge" and status != "new":
        fault = f"{name} is {status} already"
    elif action == "escalate" and breach["escalated"]:
        fault = f"{name} is escalated already"
    elif action == "approve" and status != "explained":
        fault = f"{name} is approved already" if status == "approved" else f"{name} must be explained first"
    elif action == "approve" and is_among(by, (t["by"] for t in breach["actions"] if t["action"] == "explain")):
        fault = f"{by} explained {name}, so a second person must approve it"
    elif action == "approve" and is_among(by, dealers):
        fault = f"{by} dealt a trade behind {name}, so a second person must approve it"
    elif action == "approve" and breach["escalated"] and board and by not in board:
        fault = f"{name} is escalated, so one of {', '.join(board)} must approve it"
    elif action == "close" and status != "approved":
        fault = f"{name} must be approved first"
    elif action == "close" and not breach["closed"] and not breach["ticket"]:
        fault = f"the row of {name} is still past its bound"
    if fault:
        raise InvalidEvent(f"action: {fault}")


def record(breach: Breach, taken: ActionTaken) -> Change:
    """Records an action on `breach`, which must be a copy, and returns the kind of change."""
    action = taken["action"]
    breach["actions"] = [*breach["actions"], taken]
    match action:
        case "acknowledge":
            breach["handling"] = "acknowledged"
        case "explain":
            breach["handling"] = "explained"
        case "approve":
            breach["handling"] = "approved"
        case "close":
            breach["handling"] = "closed"
        case "escalate":
            breach["escalated"] = taken["time"]
            withdraw_approval(breach)
    return "closed" if action == "close" and not breach["closed"] else _CHANGE_OF_ACTION[action]


def withdraw_approval(breach: Breach) -> None:
    """Takes back an approval, because the breach has become more serious than the one that was approved."""
    if breach["handling"] == "approved":
        breach["handling"] = "explained"


def too_large(rule: Escalation, bounds: Bounds, value: float) -> str | None:
    if rule.excess is not None and -bounds.headroom(value) >= rule.excess * 100:
        return f"It is {-bounds.headroom(value) / 100:,.2f} past its bound"
    if rule.utilisation_pct is not None and bounds.utilisation_pct(value) >= rule.utilisation_pct:
        return f"It is {bounds.utilisation_pct(value):.1f} % used"
    return None


def too_old_at(rule: Escalation | None, breach: Breach) -> datetime | None:
    if rule is None or rule.days is None or breach["escalated"] or breach["handling"] == "approved":
        return None
    return datetime.fromisoformat(breach["opened"]) + timedelta(days=rule.days)
