"""Passive breaches and their handling. Each cause is later reversed, so that the breach can recur."""

from collections.abc import Callable
from datetime import date
from itertools import count
from random import Random

from kronevagt.demo.actions import ListBreaches, Publish, Script, wait
from kronevagt.demo.market import SimulatedMarket
from kronevagt.demo.reserve import BOARD
from kronevagt.demo.sizing import rounded
from kronevagt.demo.universe import BANKS, Fields, bank_party
from kronevagt.models.results import Breach

OFFICER = "risk-1"
_WIDENING_BP, _MARGIN = 40, 1.04
_VERSIONS_A_RUN = 100_000  # More versions than one run can give the repo.
_WEAK_BANK = next(bank for bank in BANKS if bank.id == "WATTLEBAY")
_EXPLANATION = "Placed before the downgrade. It runs to maturity and is not renewed."


def _handle(breach: Breach, by: str, action: str, note: str = "") -> Script[None]:
    event = {"type": "handling", "breach": breach["id"], "by": by, "action": action} | ({"note": note} if note else {})
    yield Publish([event], f"{by} {action}s {breach['id']}" + f": {note}" * bool(note))
    yield from wait(1)


class Mishaps:
    def __init__(
        self, market: SimulatedMarket, repo: Fields, today: Callable[[], date], random: Random, run: int
    ) -> None:
        self._market, self._repo, self._today, self._random = market, repo, today, random
        self._versions = count(2 + run * _VERSIONS_A_RUN)

    def script(self) -> Script[None]:
        yield from wait(11)
        while True:
            yield from self._collateral_falls()
            yield from self._bank_is_downgraded()
            yield from wait(self._random.randint(5, 10))
            yield from self._collateral_recovers()
            yield from wait(self._random.randint(30, 60))

    def _collateral_times(self, factor: float, remark: str) -> Script[None]:
        if self._today() < date.fromisoformat(self._repo["maturity"]):
            parts = [part | {"nominal": rounded(part["nominal"] * factor)} for part in self._repo["collateral"]]
            yield Publish([self._repo | {"version": next(self._versions), "collateral": parts}], remark)

    def _collateral_falls(self) -> Script[None]:
        bond, name = self._market.instruments.pledged, self._repo["id"]
        price = self._market.widen(bond, _WIDENING_BP, self._today())
        yield Publish([price], f"{bond.id}, the collateral of {name}, falls to {price['clean']:.2f}")
        yield from wait(3)
        yield from self._collateral_times(_MARGIN, f"{self._repo['counterparty']} delivers more collateral for {name}")
        yield from wait(3)

    def _collateral_recovers(self) -> Script[None]:
        bond = self._market.instruments.pledged
        yield Publish([self._market.widen(bond, -_WIDENING_BP, self._today())])
        yield from self._collateral_times(1, f"{bond.id} has recovered, and the extra collateral goes back")

    def _bank_is_downgraded(self) -> Script[None]:
        name = _WEAK_BANK.id
        yield Publish([bank_party(_WEAK_BANK, "C/D")], f"{name}'s individual rating is cut from B to C/D")
        yield from wait(1)
        breaches: list[Breach] = yield ListBreaches()
        # There is no breach if the bank's deposit has matured, or someone has changed the limits through the API.
        breach = next((one for one in breaches if (one["limit"], one["key"]) == ("bank-rating", name)), None)
        if breach:
            yield from _handle(breach, OFFICER, "acknowledge")
            yield from _handle(breach, OFFICER, "explain", _EXPLANATION)
            yield from _handle(breach, BOARD, "approve")
        yield from wait(3)
        yield Publish([bank_party(_WEAK_BANK)], f"{name} raises capital, and is rated B again")
        yield from wait(1)
        if breach:
            yield from _handle(breach, OFFICER, "close")
