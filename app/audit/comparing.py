"""Whether a recorded output is the one that the journal gives.

Three things may differ. Another processor's exp and log can tip a rounded last digit. A later release may word a
sentence otherwise, as long as it keeps the sentence's figures, codes and directions in their order. And a later release
may add fields.
"""

import math
import re
from collections.abc import Callable
from typing import Any, cast

from kronevagt.alerts.breaches.handling import with_handling
from kronevagt.models.errors import shown
from kronevagt.models.limits.measures import MEASURES, Measure
from kronevagt.models.results import Breach

_OF_A_ROW = ("before", "after", "added", "held", "value")  # In the unit of the row's measure.
_UTILISATION_SLACK_PCT = 1e-4
_RELATIVE_SLACK = 1e-9
_SENTENCES = ("message", "reason")
_FIGURE = re.compile(r"-?\d[\d,]*(?:\.\d+)?")
_SENSE = re.compile(r"\b(?:[A-Z][A-Z\d-]+|above|below|maximum|minimum)\b")
# What the outputs of rules 1 had. A record that lacks one of these has been changed, and is not merely old.
_FIRST_FIELDS = frozenset({
    "action", "actions", "added", "after", "before", "blocks", "book", "by", "cause", "change", "check", "closed",
    "code", "decision", "deepened_by", "deepened_count", "digest", "escalated", "expires", "flags", "handling", "held",
    "id", "journal", "key", "limit", "limits", "limits_version", "max", "max_amount", "message", "min", "note",
    "opened", "original", "original_base64", "partition", "reason", "reasons", "repeat", "report", "reserved", "result",
    "revision", "sequence", "source", "status", "ticket", "time", "topic", "trade", "truncated", "utilisation_pct",
    "value", "var", "cpic",
})  # fmt: skip


class Comparison:
    """`measure_of` gives the measure of a limit in the output's book, or None if there is no such limit."""

    def __init__(self, measure_of: Callable[[str], Measure | None]) -> None:
        self._measure_of = measure_of

    def difference(self, recorded: Any, derived: Any, path: str = "", slack: float = 0.0) -> str | None:
        """Returns the first difference that is not allowed. `slack` is that of the limit row which `path` lies in."""
        if isinstance(recorded, dict) and isinstance(derived, dict):
            if derived.get("topic") == "risk":  # A job's result is published just as it was journalled.
                return None if recorded == derived else "it is not the result that the journal holds"
            if "deepened_by" in recorded and "handling" not in recorded:
                recorded = with_handling(cast(Breach, recorded))
            if odd := (recorded.keys() - derived.keys()) | (derived.keys() - recorded.keys()) & _FIRST_FIELDS:
                name = min(odd)
                fault = "missing" if name in derived else "not in what the journal gives"
                return f"{path}.{name} is {fault}".lstrip(".")
            slack = self._slack(derived, path)
            # The monitor's own note on an escalation is a sentence. A person's note must stand to the letter.
            names = {key: "message" if key == "note" and derived.get("by", "") is None else key for key in recorded}
            pairs = [(recorded[key], derived[key], f"{path}.{name}".lstrip(".")) for key, name in names.items()]
        elif isinstance(recorded, list) and isinstance(derived, list) and len(recorded) == len(derived):
            pairs = [(*pair, f"{path}.{place}") for place, pair in enumerate(zip(recorded, derived, strict=True))]
        elif _agree(recorded, derived, path.rpartition(".")[2], slack):
            return None
        else:
            return f"{path} is recorded as {shown(recorded, 200)}, and the journal gives {shown(derived, 200)}"
        return next(filter(None, (self.difference(*pair, slack) for pair in pairs)), None)

    def _slack(self, derived: dict[str, Any], path: str) -> float:
        parent, _, name = path.rpartition(".")
        measure = MEASURES.get(name) if parent == "report" else self._measure_of(derived.get("limit", ""))
        return measure.rounding if measure else 0.0


def _agree(recorded: Any, derived: Any, name: str, slack: float) -> bool:
    if type(recorded) in (int, float) and type(derived) in (int, float):
        if name == "max_amount":
            slack = _slack_by_size(derived)
        elif name not in _OF_A_ROW:
            slack = _UTILISATION_SLACK_PCT if name == "utilisation_pct" else 0.0
        return math.isclose(recorded, derived, rel_tol=_RELATIVE_SLACK if slack else 0, abs_tol=slack)
    if name in _SENTENCES and isinstance(recorded, str) and isinstance(derived, str) and recorded != derived:
        was, now = _FIGURE.findall(recorded), [_number(figure) for figure in _FIGURE.findall(derived)]
        return len(was) == len(now) and all(map(_is_near, was, now)) and _sense(recorded) == _sense(derived)
    return type(recorded) is type(derived) and recorded == derived


def _sense(sentence: str) -> list[str]:
    """Returns what a new wording must keep besides the figures: codes such as `DE` or `BANK-A`, and directions."""
    return _SENSE.findall(sentence)


def _slack_by_size(figure: float) -> float:
    """For a figure whose unit is not known: a millionth of it, and at most 1. So 40 contracts are never 41."""
    return min(abs(figure) * 1e-6, 1.0)


def _number(figure: str) -> float:
    return float(figure.replace(",", ""))


def _is_near(figure: str, other: float) -> bool:
    """A figure with decimals may be one off in the last of them."""
    last_digit = 1.001 * 10.0 ** -len(figure.partition(".")[2]) if "." in figure else 0.0
    return abs(_number(figure) - other) <= max(last_digit, _slack_by_size(other))
