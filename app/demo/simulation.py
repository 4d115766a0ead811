"""The whole demo as a generator of actions. The same seed, clock and answers always give the same actions."""

from collections.abc import Callable
from datetime import date, datetime
from random import Random

from kronevagt.demo import past
from kronevagt.demo.actions import Ask, Pause, Publish, Script
from kronevagt.demo.dealers import Dealers
from kronevagt.demo.framework import limits
from kronevagt.demo.market import SimulatedMarket
from kronevagt.demo.mishaps import Mishaps
from kronevagt.demo.register import operational_risks
from kronevagt.demo.reserve import MARGINED_REPO, opening_book
from kronevagt.demo.risk import with_risk_jobs
from kronevagt.demo.universe import Fields
from kronevagt.models.time_zones import time_zone

ZONE = time_zone("Europe/Copenhagen")


class Simulation:
    def __init__(
        self,
        seed: int,
        clock: Callable[[], datetime],
        opened: datetime | None = None,
        run: int = 0,
        *,
        with_closes: bool = True,
    ) -> None:
        """A `run` above 0 resumes dealing, with fresh ids, in the book that was opened at `opened`."""
        self._clock, opened = clock, opened or clock()
        random, today = Random(seed), opened.astimezone(ZONE).date()
        self._market, dated_limits = SimulatedMarket(today, random), limits(today)
        book = list(past.held_earlier(opening_book(self._market, dated_limits, today), today))
        repo = next(event for event in book if event.get("id") == MARGINED_REPO)
        self._dealers = Dealers(self._market, dated_limits, self._today, random, run)
        self._mishaps = Mishaps(self._market, repo, self._today, random, run)
        events = with_risk_jobs([*book, *operational_risks()], today, seed)
        self.opening = self._timed(events + (past.closes(self._market, today, seed) if with_closes else []), opened)

    def _today(self) -> date:
        return self._clock().astimezone(ZONE).date()

    def _timed(self, events: list[Fields], moment: datetime | None = None) -> list[Fields]:
        time = (moment or self._clock()).astimezone(ZONE).isoformat(timespec="milliseconds")
        return [{"type": event["type"], "time": time, **event} for event in events]

    def too_large_a_purchase(self) -> dict[str, object]:
        """Returns the terms of a check for the user to try: more than Italy's credit line has headroom for."""
        bond = self._market.instruments.bond("IT")
        price = round(self._market.clean(bond, self._today()))
        return {"portfolio": "foreign/EUR", "instrument": bond.id, "side": "buy", "nominal": "1e9", "price": price}

    def actions(self) -> Script[None]:
        """Yields the actions after the opening book, without end."""
        scripts = self._dealers.incidents(), self._dealers.enquiries(), self._mishaps.script(), self._dealers.routine()
        while True:
            yield Publish(self._timed(self._market.step(self._today())))
            for script in scripts:
                action = next(script)
                while not isinstance(action, Pause):
                    if isinstance(action, Ask):
                        action = action._replace(check=self._timed([action.check])[0])
                    elif isinstance(action, Publish):
                        action = action._replace(events=self._timed(action.events))
                    action = script.send((yield action))
            yield Pause()
