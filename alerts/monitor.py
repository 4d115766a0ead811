"""Monitors one book under its limits.

Every change to the book passes through here, and is followed by a breach review.
"""

from collections.abc import Collection, Iterable, Sequence
from datetime import date, datetime, time
from typing import NamedTuple, Protocol

from kronevagt.alerts.breaches.tracker import Breaches, Stamp
from kronevagt.alerts.component import APPLIED, Component, Components, Outcome, Own
from kronevagt.alerts.holds import Holds
from kronevagt.alerts.limits.row_bounds import groupings_of
from kronevagt.alerts.limits.rows import LimitRows
from kronevagt.book.market.changes import MarketChanges
from kronevagt.book.market.state import Market
from kronevagt.book.totals.groupings import Grouping
from kronevagt.book.trades.book import Book
from kronevagt.models.errors import InvalidEvent
from kronevagt.models.events.settings import BookSettings
from kronevagt.models.events.trading import Cancel, TradeEvent
from kronevagt.models.limits.limit import Limit
from kronevagt.models.results import Breach, Cause, Close, Decision, JournalPosition
from kronevagt.models.time_zones import time_zone


class ProcessorContext(Protocol):
    """What a book monitor needs from the fold that drives it."""

    @property
    def now(self) -> datetime: ...

    def position(self) -> JournalPosition: ...

    def schedule(self) -> None:
        """Recalculates when the passing of time will next change something."""

    def publish_breach(self, breach: Breach) -> None: ...

    def refuse(self, source: str, original: bytes, reason: str, book: str | None) -> None: ...

    def first_answer(self, book: str, check: str) -> tuple[Decision, str] | None:
        """Returns a check's first decision, with the text of the check."""

    def closed_breach(self, book: str, breach_id: str) -> Breach | None: ...


class TradeChange(NamedTuple):
    """A trade whose booking may have changed, and how it was booked before. Version 0 means not booked."""

    trade_id: str
    earlier_version: int
    earlier_day: int
    event: TradeEvent | Cancel | None = None  # The version that has just arrived, to save parsing it again.


class BookComponent(Component):
    """A feature of one book. Each hook does nothing unless a component defines it."""

    def __init__(self, monitor: "BookMonitor") -> None:
        self.monitor, self.book = monitor, monitor.book

    def groupings(self) -> list[Grouping]:
        """Returns the totals that the component needs kept, besides those of the limits."""
        return []

    def restated(self, limit: Limit) -> Limit:
        """Returns a limit with the bounds that the component gives it today."""
        return limit

    def on_new_rows(self) -> None:
        """Called after the limit rows have been rebuilt. References to the old rows are no longer valid."""

    def before_limits_change(self, limits: Sequence[Limit]) -> None:
        """Called before `limits` take effect."""

    def on_settings_change(self, earlier: BookSettings, *, is_rebooked: bool) -> None:
        """Called after the settings change. New rules, base currency or time zone also rebook all trades."""

    def before_market_change(self, changes: MarketChanges) -> None:
        """Called after the market has changed, before the positions are revalued."""

    def on_market_change(self, changes: MarketChanges, *, has_rebooked: bool) -> None:
        """Called after positions are revalued and trades on changed terms are rebooked, before the breach review."""

    def on_trade(self, change: TradeChange) -> None:
        """Called after a trade is booked, before the breach review."""

    def after_trade(self, change: TradeChange) -> None:
        """Called after the breach review that follows a trade."""

    def on_day_close(self) -> None:
        """Called at the end of the day, before the positions roll to the next day."""


def _valued_by(settings: BookSettings) -> tuple[object, ...]:
    """Returns the settings that the totals depend on."""
    volatilities, guards = (settings.forward_volatility_pct, settings.swap_volatility_bp), settings.guards
    return (
        settings.base_rates,
        settings.liquidity_days,
        settings.climate,
        volatilities,
        guards.enabled,
        guards.net_shorts,
    )


class BookMonitor:
    """Keeps a book, its limit rows, holds and breaches in step. `monitor[Jobs]` finds one of its components."""

    def __init__(
        self,
        settings: BookSettings,
        market: Market,
        context: ProcessorContext,
        components: Iterable[type[BookComponent]],
    ) -> None:
        self.name, self.context, self._market = settings.book, context, market
        self.book = Book(market, settings, self._today_in(settings))
        self.limits: list[Limit] = []
        self.stated: list[Limit] = []  # The limits that hold today.
        self.in_force: list[Limit] = []  # The same, as the components restate them.
        self.limits_version = 0
        self.last_close: Close | None = None
        self.holds = Holds(self.book)
        self.breaches = Breaches(self.name, self.stamp, context.publish_breach)
        self.components = Components[BookComponent]()
        for component in components:
            self.components.add(component(self))
        overriding = self.components.overriding
        self._before_market_change = overriding(BookComponent.before_market_change)
        self._on_market_change = overriding(BookComponent.on_market_change)
        self._on_trade, self._after_trade = overriding(BookComponent.on_trade), overriding(BookComponent.after_trade)
        self._make_rows()

    def __getitem__(self, cls: type[Own]) -> Own:
        return self.components[cls]

    def _today_in(self, settings: BookSettings) -> int:
        return self.context.now.astimezone(time_zone(settings.time_zone, self._market.rules)).toordinal()

    def local(self, moment: datetime) -> str:
        """Returns a time as text, in the book's time zone."""
        return moment.astimezone(self.book.holdings.zone).isoformat()

    def stamp(self) -> Stamp:
        return Stamp(self.local(self.context.now), self.limits_version, self.context.position())

    # Limits

    def _make_rows(self) -> None:
        self.rows = self.breaches.rows = LimitRows(self.in_force, self.book.holdings)
        self._renew_components()

    def _renew_components(self) -> None:
        self.breaches.default_rule = self.book.holdings.settings.escalate
        self.holds.market_moved()
        for component in self.components:
            component.on_new_rows()

    def review(self, cause: Cause, trade: str | None = None, changed_limits: Collection[str] = ()) -> None:
        """Opens, deepens and closes breaches on the rows that have moved since the last review."""
        if self.rows.totals is not self.book.holdings.totals:
            self._make_rows()
        self.rows.read_ratios()
        self.breaches.review(cause, trade, changed_limits)

    def _restated(self) -> list[Limit]:
        limits = self.stated
        for component in self.components.overriding(BookComponent.restated):
            limits = list(map(component.restated, limits))
        return limits

    def lay_limits(self, limits: list[Limit], version: int) -> None:
        """Builds the totals and rows for a set of limits. It does not look for breaches."""
        self.limits, self.limits_version = limits, version
        self.stated = [limit for limit in limits if limit.holds_on(self.book.holdings.today)]
        self.in_force = self._restated()
        own = (grouping for component in self.components for grouping in component.groupings())
        holdings, groupings = self.book.holdings, [*groupings_of(self.in_force), *own]
        if self._is_in_place and holdings.keeps_totals_for(groupings):
            self._take_bounds()
        else:
            holdings.regroup(groupings)
            self._make_rows()

    @property
    def _is_in_place(self) -> bool:
        """Whether a change may update the present rows, in place of making them all anew."""
        return self._market.rules.regroups_in_place and self.rows.totals is self.book.holdings.totals

    def _take_bounds(self) -> None:
        if self._is_in_place and self.rows.take_bounds(self.in_force):
            self._renew_components()
        else:
            self.book.holdings.totals.recount([])  # So that every row is reviewed.
            self._make_rows()

    def restate_limits(self) -> None:
        """Asks the components for the limits' bounds again. What counts in each row must be the same."""
        if (in_force := self._restated()) != self.in_force:
            self.in_force = in_force
            self._take_bounds()

    def change_limits(self, limits: list[Limit], version: int) -> None:
        for component in self.components:
            component.before_limits_change(limits)
        self.lay_limits(limits, version)
        self.review("limit_change")
        self.breaches.escalate_those_due()

    def _follow_dates(self, earlier_day: int) -> set[str]:
        """Returns the limits that have begun or ended since that day, or whose temporary bounds have."""
        today = self.book.holdings.today
        changed = {
            limit.id
            for limit in self.limits
            if any(dated.holds_on(today) != dated.holds_on(earlier_day) for dated in (limit, *limit.temporary))
        }
        if changed:
            self.lay_limits(self.limits, self.limits_version)
            self.breaches.next_too_old = self.context.now  # The new limits may have other escalation rules.
        return changed

    def change_settings(self, settings: BookSettings, *, rebooks: bool = False) -> None:
        """Books every trade again if asked to, or if the base currency or the time zone is another."""
        holdings, earlier = self.book.holdings, self.book.holdings.settings
        is_rebased = (settings.base_currency, settings.time_zone) != (earlier.base_currency, earlier.time_zone)
        is_rebooked = rebooks or is_rebased
        if is_rebooked:
            for trade_id in self.book.start_over(settings, self._today_in(settings)):
                self._rebook(trade_id)
        else:
            holdings.settings = settings
            if self._is_in_place and _valued_by(settings) == _valued_by(earlier):
                self._renew_components()
            else:
                holdings.regroup(holdings.groupings)
        for component in self.components:
            component.on_settings_change(earlier, is_rebooked=is_rebooked)
        self.review("passive", None, self._follow_dates(holdings.today))
        self.breaches.escalate_those_due()

    # Time and the market

    def next_due(self) -> datetime:
        """Returns when the passing of time will next change something: midnight, a hold's end or an escalation."""
        holdings = self.book.holdings
        midnight = datetime.combine(date.fromordinal(holdings.today + 1), time(), holdings.zone)
        return min(midnight, self.holds.next_expiry() or midnight, self.breaches.next_too_old or midnight)

    def pass_time(self) -> None:
        holdings, now = self.book.holdings, self.context.now
        self.holds.expire(now)
        today, yesterday = now.astimezone(holdings.zone).toordinal(), holdings.today
        if today > yesterday:
            closed_on = date.fromordinal(yesterday).isoformat()
            self.last_close = Close(date=closed_on, limits_version=self.limits_version, limits=self.rows.report())
            for component in self.components:
                component.on_day_close()
            holdings.roll(today)
            self.holds.market_moved()
            self.review("passive", None, self._follow_dates(yesterday))
            self._retry(self.book.in_order(self.book.blocked))
        if self.breaches.next_too_old and self.breaches.next_too_old <= now:
            self.breaches.escalate_those_due()

    def follow(self, changes: MarketChanges) -> None:
        """Revalues the book after a change in the market, and books the trades that were waiting for the change."""
        book = self.book
        if changes.is_new_rules:
            self.change_settings(book.holdings.settings, rebooks=True)
            return
        for component in self._before_market_change:
            component.before_market_change(changes)
        withdrawn = book.withdraw(changes)
        book.holdings.follow(changes)
        if changes.restated:
            self.follow_parties([name for kind, name in changes.restated if kind == "party"])
        elif any(need.name in self.rows.resolver.undescribed for need in changes.arrived):
            book.holdings.regroup(book.holdings.groupings)
        if changes.curves or changes.fx or changes.moves_payments or changes.figures:
            self.holds.market_moved(only_quotes=not changes.moves_payments)
        elif self.holds.active:
            self.holds.repriced(changes.prices)
        for trade_id in book.in_order(withdrawn):
            self._rebook(trade_id)
        if changes.replaced:  # An instrument with new terms may have lost its price.
            (self._renew_components if self._is_in_place else self._make_rows)()
        elif changes.fx:
            self.rows.read_rates()
        for component in self._on_market_change:
            component.on_market_change(changes, has_rebooked=bool(withdrawn))
        self.review("passive")
        if book.blocked:
            self._retry(
                book.in_order(book.blocked)
                if changes.replaced or changes.calendars
                else book.waiting_for(changes.arrived)
            )

    def follow_parties(self, parties: Iterable[str]) -> None:
        """Updates the bounds and the holds after positions have been restated."""
        if self._is_in_place:
            self.rows.follow_parties(parties)
        self.holds.market_moved(only_quotes=True)

    # Trades

    def take_version(self, event: TradeEvent | Cancel, text: str, moment: datetime, source: str) -> Outcome:
        """Records one version of a trade, and books the highest version that can be booked."""
        book, trade_id = self.book, event.id
        known = book.trades.get(trade_id)
        change = TradeChange(trade_id, known.booked if known else 0, known.trade_day if known else 0, event)
        is_new = book.take(event, text, moment, source)
        self._review_trade(change)
        if why := book.blocked.get(trade_id):
            if why.version == event.version and why.need is None:
                raise InvalidEvent(why.reason)
            if why.version == event.version:
                return Outcome("parked", why.reason)  # Its hold stays until it is booked.
        elif is_new and self.holds.active and not isinstance(event, Cancel):
            self.holds.take_up(event)
        if not is_new:
            return Outcome("ignored", "This version was seen before")
        if known and (highest := max(known.texts)) != event.version:
            return Outcome("ignored", f"Version {highest} stands, since it is the highest")
        return APPLIED

    def _retry(self, trade_ids: Iterable[str]) -> None:
        """Tries again to book trades that could not be booked."""
        for trade_id in trade_ids:
            versions = self.book.trades[trade_id]
            change = TradeChange(trade_id, versions.booked, versions.trade_day)
            self._rebook(trade_id)
            self._review_trade(change)

    def _review_trade(self, change: TradeChange) -> None:
        for component in self._on_trade:
            component.on_trade(change)
        self.review("active", change.trade_id)
        for component in self._after_trade:
            component.after_trade(change)

    def _rebook(self, trade_id: str) -> None:
        """Books a trade on today's reference data, and publishes a refusal if the trade turns out to be invalid."""
        book = self.book
        before = book.blocked.get(trade_id)
        booked = book.rebook(trade_id)
        why = book.blocked.get(trade_id)
        if why is None:
            if booked and before:
                self.holds.take_up(booked)
        elif why.need is None and why.version and (before is None or before.need):
            self.context.refuse(why.source, book.trades[trade_id].texts[why.version].encode(), why.reason, self.name)
