"""One book under its limits: every change to it passes here, and is followed by a look for breaches."""

from collections.abc import Collection, Iterable
from datetime import date, datetime, time, timedelta
from typing import Literal, Protocol
from zoneinfo import ZoneInfo

from kronevagt.alerts.approvals import Approvals, changes_to_settings
from kronevagt.alerts.benchmarks.rebalancing import BookBenchmarks
from kronevagt.alerts.benchmarks.relative import in_figures, unmeasured
from kronevagt.alerts.breaches.tracker import Breaches, Stamp
from kronevagt.alerts.checks.checker import Answer, Checker, failing_closed
from kronevagt.alerts.checks.resizing import Resizing
from kronevagt.alerts.holds import ActiveHold, Holds
from kronevagt.alerts.jobs.cache import CalculationCache
from kronevagt.alerts.jobs.figures import JobFigures
from kronevagt.alerts.jobs.schedule import Jobs
from kronevagt.alerts.limits.row_bounds import groupings_of
from kronevagt.alerts.limits.rows import LimitRows
from kronevagt.alerts.register import RiskRegister
from kronevagt.book.market.changes import MarketChanges
from kronevagt.book.market.state import Market
from kronevagt.book.trades import replacements
from kronevagt.book.trades.book import Book
from kronevagt.models.errors import InvalidEvent
from kronevagt.models.events.benchmarks import Benchmarks
from kronevagt.models.events.climate import MarginAgreement
from kronevagt.models.events.jobs import Job
from kronevagt.models.events.settings import BookSettings, Limits
from kronevagt.models.events.trading import Cancel, Check, TradeEvent
from kronevagt.models.limits.limit import Limit
from kronevagt.models.results import Breach, Cause, Close, Decision, JournalPosition, Reason, TradingMode


class ProcessorContext(Protocol):
    """What a desk needs from whoever drives it."""

    @property
    def now(self) -> datetime: ...

    def position(self) -> JournalPosition: ...

    def publish_breach(self, breach: Breach) -> None: ...

    def refuse(self, source: str, original: bytes, reason: str, book: str | None) -> None: ...

    def first_answer(self, book: str, check: str) -> tuple[Decision, str] | None:
        """With the text of the check."""

    def closed_breach(self, book: str, breach_id: str) -> Breach | None: ...


class BookMonitor:
    def __init__(self, settings: BookSettings, market: Market, journal: ProcessorContext) -> None:
        self.name, self.journal = settings.book, journal
        self.book = Book(market, settings, journal.now.astimezone(ZoneInfo(settings.time_zone)).toordinal())
        self.limits: list[Limit] = []
        self._stated: list[Limit] = []  # Those of them that hold today.
        self.in_force: list[Limit] = []  # The same, with their benchmarks' figures.
        self.limits_version = 0
        self.trading = TradingMode(mode="open", by=None, time=None, note=None)
        self.last_close: Close | None = None
        self.holds = Holds(self.book)
        self.approvals = Approvals(self.local)
        self.jobs = Jobs(self.name)
        self.register = RiskRegister()
        self.benchmarks = BookBenchmarks(self.book)
        self.job_figures = JobFigures(self.book, self.jobs)
        self.breaches = Breaches(self.name, self.stamp, journal.publish_breach)
        self._bind()

    def _bind(self) -> None:
        holdings = self.book.holdings
        self.rows = self.breaches.rows = LimitRows(self.in_force, holdings)
        self.breaches.default_rule = holdings.settings.escalate
        self.job_figures.bind(self.in_force)
        self.checker = Checker(self.book, self.rows, self.holds, self.job_figures)
        self.checker.without_benchmark = unmeasured(self.in_force, self.benchmarks.current)
        self._resizing = Resizing(self.book, self.rows, self.holds, self.benchmarks, self._stated)
        self.holds.market_moved()

    def local(self, moment: datetime) -> str:
        return moment.astimezone(self.book.holdings.zone).isoformat()

    def stamp(self) -> Stamp:
        return Stamp(self.local(self.journal.now), self.limits_version, self.journal.position())

    def _review(self, cause: Cause, trade: str | None = None, changed_limits: Collection[str] = ()) -> None:
        if self.rows.totals is not self.book.holdings.totals:
            self._bind()
        self.rows.read_ratios()
        self.breaches.review(cause, trade, changed_limits)

    def next_due(self) -> datetime:
        """When the passing of time will next change something."""
        holdings = self.book.holdings
        midnight = datetime.combine(date.fromordinal(holdings.today + 1), time(), holdings.zone)
        return min(midnight, self.holds.next_expiry() or midnight, self.breaches.next_too_old or midnight)

    def pass_time(self) -> None:
        holdings, now = self.book.holdings, self.journal.now
        self.holds.expire(now)
        today, yesterday = now.astimezone(holdings.zone).toordinal(), holdings.today
        if today > yesterday:
            closed_on = date.fromordinal(yesterday).isoformat()
            self.last_close = Close(date=closed_on, limits_version=self.limits_version, limits=self.rows.report())
            self.benchmarks.close()
            self._follow_benchmarks()
            holdings.roll(today)
            self.holds.market_moved()
            self._review("passive", None, self._follow_dates(yesterday))
            self._let_in(self.book.in_order(self.book.blocked))
        if self.breaches.next_too_old and self.breaches.next_too_old <= now:
            self.breaches.escalate_those_due()

    def _follow_dates(self, earlier_day: int) -> set[str]:
        """Gives the limits that have begun or ended since then, or of which a temporary bound has."""
        today = self.book.holdings.today
        changed = {
            limit.id
            for limit in self.limits
            if any(dated.holds_on(today) != dated.holds_on(earlier_day) for dated in (limit, *limit.temporary))
        }
        if changed:
            self.lay_limits(self.limits, self.limits_version)
            self.breaches.next_too_old = self.journal.now  # Their rules of escalation may be others.
        return changed

    def follow(self, changes: MarketChanges) -> None:
        book = self.book
        if changes.figures and changes.figures[0] == "company":
            self.jobs.note_change(["cpic"])
            self.job_figures.note_scope(changes.figures[1])
        withdrawn = book.withdraw(changes)
        book.holdings.follow(changes)
        if any(need.name in self.rows.resolver.undescribed for need in changes.arrived):
            book.holdings.regroup(book.holdings.groupings)
        if changes.curves or changes.fx or changes.replaced or changes.refixed or changes.figures:
            self.holds.market_moved(only_quotes=not (changes.replaced or changes.refixed))
        elif self.holds.active:
            self.holds.repriced(changes.prices)
        for trade_id in book.in_order(withdrawn):
            self._rebook(trade_id)
        if withdrawn:
            self.job_figures.note_rebooking()
        if changes.regrouped and not changes.figures:
            self.job_figures.note_regrouping()
            self.job_figures.note_scope()
        if changes.replaced:
            self._bind()  # An instrument with new terms may have lost its price.
        elif changes.fx:
            self.rows.read_rates()
        if self.benchmarks.definitions and self.benchmarks.follow(changes):
            self._follow_benchmarks()
        self._review("passive")
        if book.blocked:
            self._let_in(book.in_order(book.blocked) if changes.replaced else book.waiting_for(changes.arrived))

    def _let_in(self, trade_ids: Iterable[str]) -> None:
        for trade_id in trade_ids:
            version, earlier = self.book.trades[trade_id].booked, self.job_figures.booked(trade_id)
            self._rebook(trade_id)
            self.job_figures.note(trade_id, earlier)
            self._review_trade(trade_id, version)

    def _review_trade(self, trade_id: str, earlier_version: int, at_hand: TradeEvent | Cancel | None = None) -> None:
        self._review("active", trade_id)
        if self.benchmarks.definitions and self.benchmarks.note_trade(trade_id, earlier_version, at_hand):
            self._follow_benchmarks()
            self._review("passive")
        versions, tickets = self.book.trades[trade_id], self.checker.tickets
        if versions.booked != earlier_version and (tickets.are_limited or self.breaches.has_ticket(trade_id)):
            is_at_hand = isinstance(at_hand, TradeEvent) and at_hand.version == versions.booked
            trade = at_hand if is_at_hand else self.book.booked(trade_id)
            self.breaches.judge_ticket(
                trade_id, tickets.oversized(trade, versions.trade_day) if isinstance(trade, TradeEvent) else ()
            )

    def _rebook(self, trade_id: str) -> None:
        book = self.book
        before = book.blocked.get(trade_id)
        booked = book.rebook(trade_id)
        why = book.blocked.get(trade_id)
        if why is None:
            if booked and before:
                self.holds.take_up(booked)
        elif why.need is None and why.version and (before is None or before.need):
            self.journal.refuse(why.source, book.trades[trade_id].texts[why.version].encode(), why.reason, self.name)

    def take_trade(
        self, event: TradeEvent | Cancel, text: str, moment: datetime, source: str
    ) -> tuple[Literal["applied", "ignored", "parked"], str]:
        if not isinstance(event, Cancel):
            return self._take_version(event, text, moment, source)
        book, standing = self.book, replacements.last_cancel(self.book, event.id)
        is_new = event.id not in book.trades or event.version not in book.trades[event.id].texts
        outcome = self._take_version(event, text, moment, source)
        if is_new and standing and (also := replacements.overtaken(book, standing, event)):
            self._take_version(also, also.model_dump_json(exclude_none=True), moment, source)
            outcome = "applied", f"It also cancels {also.id}, which had replaced {event.id}"
        if (awaited := event.replaced_by) and is_new and awaited not in book.trades:
            book.note_malformed(awaited, 1, source, f"It replaces {event.id}, and has not come yet", text)
        return outcome

    def _take_version(
        self, event: TradeEvent | Cancel, text: str, moment: datetime, source: str
    ) -> tuple[Literal["applied", "ignored", "parked"], str]:
        book, trade_id = self.book, event.id
        known = book.trades.get(trade_id)
        earlier_version = known.booked if known else 0
        earlier = self.job_figures.booked(trade_id) if known else None
        is_new = book.take(event, text, moment, source)
        self.job_figures.note(trade_id, earlier)
        self._review_trade(trade_id, earlier_version, event)
        if why := book.blocked.get(trade_id):
            if why.version == event.version and why.need is None:
                raise InvalidEvent(why.reason)
            if why.version == event.version:
                return "parked", why.reason  # Its hold stays until it is booked.
        elif is_new and self.holds.active and not isinstance(event, Cancel):
            self.holds.take_up(event)
        if not is_new:
            return "ignored", "This version was seen before"
        if known and (highest := max(known.texts)) != event.version:
            return "ignored", f"Version {highest} stands"
        return "applied", ""

    def set_settings(self, settings: BookSettings) -> None:
        holdings, changed = self.book.holdings, set[str]()
        if changes_to_settings(holdings.settings, settings):
            self.jobs.note_change(["cpic"])
        if (settings.base_currency, settings.time_zone) == (holdings.settings.base_currency, holdings.zone.key):
            holdings.settings = settings
            holdings.regroup(holdings.groupings)
        else:
            today = self.journal.now.astimezone(ZoneInfo(settings.time_zone)).toordinal()
            for trade_id in self.book.start_over(settings, today):
                self._rebook(trade_id)
            self.job_figures.note_rebooking(is_whole=True)
            changed = self._follow_dates(holdings.today)
        self.benchmarks.rebalance()
        self._follow_benchmarks()
        self._review("passive", None, changed)
        self.breaches.escalate_those_due()

    def set_margin(self, agreement: MarginAgreement) -> None:
        self.book.margins[agreement.counterparty] = agreement
        self.jobs.note_change(["cpic"])

    def lay_limits(self, limits: list[Limit], version: int) -> None:
        self.limits, self.limits_version = limits, version
        today, current = self.book.holdings.today, self.benchmarks.current
        self._stated = [limit for limit in limits if limit.holds_on(today)]
        self.in_force = [in_figures(limit, current) for limit in self._stated]
        self.book.holdings.regroup([*groupings_of(self.in_force), *self.benchmarks.groupings()])
        self._bind()

    def _follow_benchmarks(self) -> None:
        """After a rebalancing, which can move bounds but not what counts in a row."""
        in_force = [in_figures(limit, self.benchmarks.current) for limit in self._stated]
        if in_force != self.in_force:
            self.in_force = in_force
            self.book.holdings.totals.recount([])  # So that every row is reviewed.
            self._bind()
        self.checker.without_benchmark = unmeasured(in_force, self.benchmarks.current)

    def set_benchmarks(self, event: Benchmarks) -> bool:
        """False if they are those in force. A change that bears on a limit is a new version of the limits."""
        is_new = self.benchmarks.restates(event) or event.benchmarks != list(self.benchmarks.definitions.values())
        self.approvals.withdraw("benchmarks")
        if not is_new:
            return False
        names = self.benchmarks.define(event)
        changed = {limit.id for limit in self.limits if limit.benchmark in names}
        self.approvals.withdraw("benchmarks", changed)
        self.book.holdings.regroup(self.benchmarks.groupings())
        self.benchmarks.start(names)
        self.lay_limits(self.limits, self.limits_version + bool(changed))
        self._review("limit_change")
        self.breaches.escalate_those_due()
        return True

    def set_limits(self, event: Limits) -> bool:
        """False if they are those in force."""
        if event.limits == self.limits:
            return False
        self.job_figures.choose_jobs(event.limits)
        successors = {(limit.id, limit.effective_from): limit for limit in event.limits}
        changed = {limit.id for limit in self.limits if successors.get((limit.id, limit.effective_from)) != limit}
        self.approvals.withdraw("limits", changed)
        self.lay_limits(event.limits, self.limits_version + 1)
        self._review("limit_change")
        self.breaches.escalate_those_due()
        return True

    def set_jobs(self, jobs: list[Job]) -> bool:
        """False if they are those in force."""
        if not self.jobs.set(jobs, self.journal.now):
            return False
        self.job_figures.choose_jobs(self.limits)
        self.follow_results()
        return True

    def follow_results(self) -> None:
        self.job_figures.note_scope()
        self.job_figures.show()
        self._review("passive")

    def check(self, event: Check, text: str, cache: CalculationCache | None = None) -> tuple[Answer, ActiveHold | None]:
        holdings, now = self.book.holdings, self.journal.now
        try:
            waiver = self.approvals.waiver(event, now)
        except InvalidEvent as error:
            return failing_closed(Reason(code="invalid_override", message=str(error))), None
        answer = self.checker.answer(event.basket, now, self.trading, waiver, event.report, cache)
        if self._resizing.limits:
            answer = self._resizing.amended(answer, event.basket, now, waiver)
        if answer.verdict != "reject" and event.override:
            del self.approvals.pending[event.override]
        if not event.reserve or answer.verdict == "reject":
            return answer, None
        expires = now + timedelta(seconds=holdings.settings.reservation_seconds)
        hold = ActiveHold(event.id, text, event.basket, holdings.today, expires)
        self.holds.add(hold)
        return answer, hold
