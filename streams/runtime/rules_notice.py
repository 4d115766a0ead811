"""Says in the log which rules each partition is on, and warns while they are not the newest."""

import time
from collections.abc import Sequence

import structlog

from kronevagt.models.rules import NEWEST_RULES, Rules
from kronevagt.streams.engine.fold import Fold

_REMINDER_SECONDS = 86_400

log = structlog.get_logger()


class RulesNotice:
    """`asked` are the rules that `--rules` named, which only a new journal starts on."""

    def __init__(self, asked: Rules | None) -> None:
        self._asked = asked
        self._said: dict[int, tuple[Rules, float]] = {}  # By partition, with when.

    def look(self, folds: Sequence[Fold]) -> None:
        for fold in folds:
            rules, partition, now = fold.market.rules, fold.chain.partition, time.monotonic()
            said, when = self._said.get(partition, (None, 0.0))
            if rules == said and now - when < _REMINDER_SECONDS:
                continue
            self._said[partition] = rules, now
            about = {"partition": partition, "rules": rules.number}
            if said is None and self._asked not in (None, rules):
                log.warning("rules_option_ignored", **about, cause="--rules is for a new journal; this one has its own")
            if rules == NEWEST_RULES:
                log.info("rules", **about)
            else:
                log.warning("old_rules", **about, newest=NEWEST_RULES.number, advice="see `kronevagt rules --help`")
