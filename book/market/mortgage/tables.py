"""Tracks the market that each bond's payment table was calculated on, and decides when to renew the table.

A run of the tree takes milliseconds, and a check may be waiting. A quote therefore renews at most one bond's table, at
most once a second, and the other tables are interpolated. A table is renewed at once only if the market has moved
beyond its `REACH`. Both rules depend on the quotes alone, so a replay renews the same tables at the same entries.
"""

from collections.abc import Mapping
from datetime import UTC, datetime, timedelta

from kronevagt.pricing.mortgage.anchors import Anchor, Drift
from kronevagt.pricing.mortgage.callables import PaymentTable, run_together
from kronevagt.pricing.mortgage.inputs import MortgageSeries, Volatility
from kronevagt.pricing.rates.curves import Curve

CLOSE = Drift(shift_bp=15, twist_bp=3, volatility_pct=1, days=0)
REACH = Drift(shift_bp=60, twist_bp=15, volatility_pct=10, days=7)
_BETWEEN_RENEWALS = timedelta(seconds=1)


class PaymentTables:
    """The payment tables of the bonds on one curve."""

    def __init__(self, anchor: Anchor, renewed: datetime) -> None:
        self.anchor, self.renewed = anchor, renewed  # `anchor` is the newest market, within `CLOSE` of the current one.
        self.of: dict[str, PaymentTable] = {}
        self.failed: set[str] = set()
        self.ready: dict[str, list[PaymentTable]] = {}  # Prefetched tables, by bond. They only save time.

    def run(self, series: Mapping[str, MortgageSeries]) -> None:
        tables = {name: PaymentTable(own, self.anchor) for name, own in series.items()}
        run_together([table for name, table in tables.items() if not self._takes_ready(name, table)])
        self.of |= tables
        self.failed = self.failed - tables.keys() | {name for name, table in tables.items() if table.runs is None}

    def _takes_ready(self, name: str, table: PaymentTable) -> bool:
        for place, ready in enumerate(own := self.ready.get(name, [])):
            if ready.inputs == table.inputs:
                table.take_runs(ready)
                self.ready[name] = own[place + 1 :]
                return True
        return False

    def drop(self, name: str) -> None:
        self.of.pop(name, None)
        self.failed.discard(name)

    def follow(self, curve: Curve, volatility: Volatility, time: datetime) -> list[str]:
        """Renews the tables that are due on this market, and returns their bonds' ids."""
        day = day_of(time)
        if self.anchor.drift_to(curve, day, volatility).exceeds(CLOSE):
            self.anchor = Anchor(self.anchor.number + 1, curve, day, volatility)
        behind = {table.anchor for table in self.of.values()} - {self.anchor}
        if not behind:
            return []
        too_far = {anchor for anchor in behind if anchor.drift_to(curve, day, volatility).exceeds(REACH)}
        due = [name for name, table in self.of.items() if table.anchor in too_far]
        if not due and time - self.renewed >= _BETWEEN_RENEWALS:
            due, self.renewed = [min(self.of, key=lambda name: (self.of[name].anchor.number, name))], time
        self.run({name: self.of[name].series for name in due})
        return due


def day_of(time: datetime) -> int:
    return time.astimezone(UTC).toordinal()
