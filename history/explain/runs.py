"""How a row on VaR or CPIC got its value: from a job's result, the trades since, the holds and the checked trade."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

from kronevagt.alerts.checks.component import PreTradeChecks
from kronevagt.alerts.checks.job_measures import JobMeasureCheck
from kronevagt.alerts.jobs.figures import JobFigures, RowOrigin
from kronevagt.alerts.jobs.measures import ByPart, added
from kronevagt.alerts.jobs.schedule import Jobs, JobState
from kronevagt.alerts.monitor import BookMonitor
from kronevagt.book.climate import netting
from kronevagt.book.postings import Posting
from kronevagt.book.totals.running import Row
from kronevagt.history.explain.quotes import Feeds, Fields, place_of, zero_pct_of
from kronevagt.models.events.climate import CompanyFigures
from kronevagt.models.events.trading import Cancel, Check, TradeEvent
from kronevagt.models.results import MovedRow, Receipt
from kronevagt.streams.engine.deferred import DeferredCheck, DeferredChecks
from kronevagt.streams.engine.fold import Fold
from kronevagt.streams.journal.entries import Entry

_OF_A_PARTY = ("method", "cpic_se", "notional", "products", "missing")
_FIGURES = ("figures_of", "emissions_tonnes", "emissions_year", "evic", "evic_currency", "evic_year")
_OF_HISTORY = ("first", "last", "changes")


class _Step(NamedTuple):
    """What one entry added to a job's tally. `trade` is None if the entry only caused parked trades to be booked."""

    entry: Fields
    trade: str | None
    terms: ByPart


class _Tally(NamedTuple):
    kept: ByPart  # The job's own tally. The job replaces the object when it starts afresh.
    seen: ByPart
    steps: list[_Step]


def left_over(total: float, parts: Collection[float]) -> float:
    """Returns `total` less the `parts`, each rounded to hundredths."""
    return (round(total * 100) - sum(round(part * 100) for part in parts)) / 100


def _value(origin: RowOrigin, *more: ByPart) -> float:
    _, reading, parts = origin
    return round(reading.basis.value(parts, reading.terms(parts, *more)), 2)


def _in_words(state: JobState, terms: ByPart, parts: Collection[str]) -> Fields:
    """Returns the parts and sensitivities in `terms`.

    A sensitivity is the gain on a rise of 1 in a zero rate, or on a rise of 100 % in any other factor.
    """
    own = added(*(terms[part] for part in terms if part in parts))
    named = {name: size for name, size in own.items() if name and size}
    found: Fields = {"parts": sorted(terms.keys() & parts)}
    return found | ({"sensitivities": named} if state.measure == "var" else {"missing": list(named)})


class Runs:
    """Watches the jobs of one book. It can be queried while an entry is being applied."""

    def __init__(self, fold: Fold, book: str) -> None:
        self._fold, self._book = fold, book
        self._results: dict[str, Fields] = {}  # By job, the entry of its current result.
        self._tallies: dict[str, _Tally] = {}
        self._stated: dict[tuple[str, int], list[tuple[list[str], Fields]]] = {}  # By company and year.
        self._resumed: DeferredCheck | None = None

    def dump(self) -> Fields:
        """Returns the state between two entries, for JSON."""
        steps = {name: [list(step) for step in tally.steps] for name, tally in self._tallies.items()}
        stated = [(*key, given) for key, given in self._stated.items()]
        return {"results": self._results, "steps": steps, "stated": stated}

    def restore(self, state: Fields) -> None:
        self._results = state["results"]
        self._stated = {(party, year): given for party, year, given in state["stated"]}
        monitor = self._fold.book_monitors.get(self._book)
        for name, job in monitor[Jobs].states.items() if monitor else ():
            if job.tally is not None:
                steps = list(map(_Step._make, state["steps"].get(name, ())))
                self._tallies[name] = _Tally(job.tally, dict(job.tally), steps)

    def before(self, entry: Entry, event: object) -> None:
        self._entry, self._event = entry, event
        self._resumed = self._fold[DeferredChecks].waiting.get(entry.record.get("resumes", 0))

    def after(self, receipt: Receipt) -> None:
        if isinstance(event := self._event, CompanyFigures) and receipt["status"] == "applied":
            self._stated.setdefault((event.party, event.year), []).append((event.given, self._place()))
        self._catch_up()

    def _place(self) -> Fields:
        return place_of(self._fold, self._entry)

    def _catch_up(self) -> None:
        monitor, record = self._fold.book_monitors.get(self._book), self._entry.record
        for name, state in monitor[Jobs].states.items() if monitor else ():
            if state.tally is None:
                continue
            if name not in self._tallies or self._tallies[name].kept is not state.tally:
                self._tallies[name] = _Tally(state.tally, {}, [])
            _, seen, steps = self._tallies[name]
            moved = {part: now for part, now in state.tally.items() if now is not seen.get(part)}
            if moved:
                trade = self._event.id if isinstance(self._event, TradeEvent | Cancel) else None
                terms = {part: added(now, seen.get(part, {}), times=-1) for part, now in moved.items()}
                steps.append(_Step(self._place(), trade, terms))
                seen.update(moved)
            if record["type"] == "result" and state.result and state.result["id"] == record["source"]:
                if self._results.get(name, {}).get("source") != record["source"]:
                    self._results[name] = self._place()
                steps[:] = [step for step in steps if step.entry["sequence"] > state.result["journal"]["sequence"]]

    def jobs(self, monitor: BookMonitor) -> Fields:
        """Returns the jobs that checks use, each with its current result."""
        self._catch_up()
        found = [self._job(monitor, state) for state in monitor[Jobs].states.values() if state.tally is not None]
        return {"jobs": found} if found else {}

    def _job(self, monitor: BookMonitor, state: JobState) -> Fields:
        job, failure, until = state.job, state.failure, state.fresh_until(monitor.book.holdings.zone)
        found: Fields = {"job": job.id, "kind": job.kind, "parameters": job.parameters, "result": None}
        found["failure"] = failure and {"result": failure["id"], "error": failure["error"]}
        if (result := state.result) and state.basis is not None and until:
            figures = result["figures"] or {}
            found |= {"result": result["id"], "entry": self._results.get(job.id), "snapshot": result["journal"]}
            found |= {"time": result["time"], "fresh_until": monitor.local(until)}
            found |= {name: figures[name] for name in ("settings", "loaded_digest", "warnings") if name in figures}
            found |= {"history": {name: figures["history"][name] for name in _OF_HISTORY}} if job.kind == "var" else {}
        return found

    def _entries_behind(self, figures: Fields, until: int) -> list[Fields]:
        """Returns the last entry that stated each of a company's figures, up to the sequence number `until`."""
        found: dict[str, Fields] = {}
        for year, wanted in (("emissions_year", CompanyFigures.emission_fields), ("evic_year", ("evic",))):
            for given, place in self._stated.get((figures["figures_of"], figures[year]), ()):
                found |= {name: place for name in given if name in wanted and place["sequence"] <= until}
        return list({place["sequence"]: place for place in found.values()}.values())

    def _part(self, origin: RowOrigin, part: str) -> Fields:
        """Returns one portfolio's stand-alone VaR, or one party's CPIC."""
        state, reading, _ = origin
        assert state.result and state.result["figures"]
        found: Fields = {"part": part, "amount": round(reading.basis.value([part], {}), 2)}
        for row in state.result["figures"].get("counterparties", ()):
            if row["party"] == part:
                found |= {name: row[name] for name in (*_OF_A_PARTY, *_FIGURES) if name in row}
                if not row["missing"]:
                    found["entries"] = self._entries_behind(row, state.result["journal"]["sequence"])
        return found

    def _trades(self, origin: RowOrigin) -> list[Fields]:
        """Returns the trades since the result, each with what it added to the row after the trades before it."""
        (state, reading, parts), found = origin, []
        terms, was = dict[str, float](), round(reading.basis.value(parts, {}), 2)
        for entry, trade, own in self._tallies[state.job.id].steps:
            if own.keys() & parts:
                terms = added(terms, *(own[part] for part in own if part in parts))
                now = round(reading.basis.value(parts, terms), 2)
                step = {"trade": trade, "entry": entry, "amount": left_over(now, [was])}
                found.append(step | _in_words(state, own, parts))
                was = now
        return found

    def of_row(self, monitor: BookMonitor, row: Row | None) -> Fields:
        """Returns the result and the trades behind a row, or nothing if no job gives the row its value."""
        if row is None or (origin := monitor[JobFigures].origin(row)) is None:
            return {}
        self._catch_up()
        state, reading, parts = origin
        assert state.result
        value = round(reading.basis.value(parts, {}), 2)
        own = [self._part(origin, part) for part in parts if part in reading.basis.parts]
        run = {"job": state.job.id, "result": state.result["id"], "value": value}
        run |= {"parts": own, "together": left_over(value, [part["amount"] for part in own])}
        run |= {"trades_since": left_over(_value(origin), [value]), "trades": self._trades(origin)}
        return {"run": run}

    def of_checked_row(self, monitor: BookMonitor, row: Row, moved: MovedRow, check: Check, feeds: Feeds) -> Fields:
        """Returns the arithmetic of a row just after a check, and adds the market data used to `feeds`."""
        if (standing := monitor[JobFigures].origin(row)) is None:
            return {}
        postings, measure = monitor[PreTradeChecks].checker.postings(check.basket), standing.state.measure
        cache = self._resumed.cache if self._resumed else None
        job_check = JobMeasureCheck(
            monitor.book,
            monitor[JobFigures],
            monitor.holds,
            check.basket,
            postings,
            self._fold.now,
            cache,
        )
        others = {name: hold for name, hold in sorted(monitor.holds.active.items()) if name != check.id}
        own, held = job_check.own(measure), {name: job_check.of_hold(measure, hold) for name, hold in others.items()}
        origin = monitor[JobFigures].origin(row, [*own, *(part for terms in held.values() for part in terms)])
        assert origin is not None
        value, effect = _value(origin), left_over(moved["after"], [moved["before"]])

        def alone(terms: ByPart) -> Fields:
            return {"amount": left_over(_value(origin, terms), [value])} | _in_words(origin.state, terms, origin.parts)

        holds = [Fields(check=name, **alone(terms)) for name, terms in held.items() if terms.keys() & origin.parts]
        trade = alone(own)
        if measure == "cpic":
            trade["netting_sets"] = [self._netting_set(monitor, party, postings, feeds) for party in trade["parts"]]
        found = self.of_row(monitor, row)
        found["run"] |= {"holds_together": left_over(moved["held"], [hold["amount"] for hold in holds])}
        found["run"] |= {"checked": trade, "with_holds": left_over(effect, [trade["amount"]])}
        return found | {"value": value, "holds": holds, "effect": effect}

    def _netting_set(self, monitor: BookMonitor, party: str, postings: Sequence[Posting], feeds: Feeds) -> Fields:
        holdings = monitor.book.holdings
        held, (owner, (emissions, _, evic)) = netting.held_with(holdings, party), holdings.emitters.company(party)
        assert emissions and evic
        for position in (
            position for position, _ in (*held, *postings) if position.party == party and netting.is_netted(position)
        ):
            currencies = list(filter(None, (position.currency, position.sell_currency)))
            feeds.add(
                (name if name in holdings.market.curves else position.curve for name in currencies), currencies, ()
            )
        feeds.add((), (evic.currency, "USD") if evic.currency != "USD" else (), ())
        stated = owner, emissions.value, emissions.year, evic.value, evic.currency, evic.year
        figures: Fields = dict(zip(_FIGURES, stated, strict=True))
        entries = self._entries_behind(figures, self._fold.chain.sequence)
        return {"party": party, "lots_held": len(held), **figures, "entries": entries}

    def deferred(self, monitor: BookMonitor, feeds: Feeds) -> Fields:
        """Returns, for a check that was deferred for its CPIC, the quotes that it used and that have since changed."""
        if self._resumed is None:
            return {}
        then, now = self._resumed.cache.quotes, netting.quotes_of(monitor.book.holdings)
        curves = {name: zero_pct_of(curve) for name, curve in then.curves.items() if name in feeds.curves}
        found = {
            "sequence": self._entry.record["resumes"],
            "quotes_of": monitor.local(self._resumed.begun),
            "curves": {name: rates for name, rates in curves.items() if rates != zero_pct_of(now.curves[name])},
            "rates": {n: rate for n, rate in then.rates.items() if n in feeds.currencies and rate != now.rates.get(n)},
        }
        return {"put_off": found}
