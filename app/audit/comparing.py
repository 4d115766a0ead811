"""Whether a recorded output is the one that the journal gives."""

import math
import re
from typing import Any, cast

from kronevagt.alerts.breaches.handling import with_handling
from kronevagt.models.errors import shown
from kronevagt.models.results import Breach

# Another processor's exp and log can differ in the last bit, which now and then tips a rounded hundredth.
_SLACK = dict.fromkeys(("before", "after", "added", "held", "value", "max_amount"), 1.0) | {"utilisation_pct": 1e-4}
_RELATIVE_SLACK = 1e-9
_SENTENCES = ("message", "reason")
_FIGURE = re.compile(r"-?\d[\d,]*(?:\.\d+)?")


def difference(recorded: Any, derived: Any, path: str = "") -> str | None:
    """Every field must be there, so a release that adds one must exempt it here for the records made before."""
    if isinstance(recorded, dict) and isinstance(derived, dict):
        if "deepened_by" in recorded and "handling" not in recorded:
            recorded = with_handling(cast(Breach, recorded))
        if odd := recorded.keys() ^ derived.keys():
            name = min(odd)
            return f"{path}.{name} is ".lstrip(".") + (
                "missing" if name in derived else "not in what the journal gives"
            )
        pairs = [(recorded[key], value, f"{path}.{key}".lstrip(".")) for key, value in derived.items()]
    elif isinstance(recorded, list) and isinstance(derived, list) and len(recorded) == len(derived):
        pairs = [(*pair, f"{path}.{place}") for place, pair in enumerate(zip(recorded, derived, strict=True))]
    elif _agree(recorded, derived, path.rpartition(".")[2]):
        return None
    else:
        return f"{path} is recorded as {shown(recorded, 200)}, and the journal gives {shown(derived, 200)}"
    return next(filter(None, (difference(*pair) for pair in pairs)), None)


def _agree(recorded: Any, derived: Any, name: str) -> bool:
    if type(recorded) in (int, float) and type(derived) in (int, float):
        slack = _SLACK.get(name, 0)
        return math.isclose(recorded, derived, rel_tol=_RELATIVE_SLACK if slack else 0, abs_tol=slack)
    if name in _SENTENCES and isinstance(recorded, str) and recorded != derived:
        # A later release may word it otherwise, but its figures stand.
        was, now = ([float(found.replace(",", "")) for found in _FIGURE.findall(text)] for text in (recorded, derived))
        return len(was) == len(now) and all(_agree(*pair, "value") for pair in zip(was, now, strict=True))
    return type(recorded) is type(derived) and recorded == derived
