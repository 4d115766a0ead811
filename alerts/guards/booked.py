"""Judges each trade as it is booked. A trade is booked whatever is wrong with it, and each fault opens a breach."""

from datetime import date, datetime
from typing import cast

from kronevagt.alerts.approvals.requests import PRICE_LEEWAY_PCT
from kronevagt.alerts.guards.holdings import shortfall
from kronevagt.alerts.guards.terms import TermGuards
from kronevagt.alerts.monitor import BookComponent, BookMonitor, TradeChange
from kronevagt.book.trades.book import Book, read_version
from kronevagt.book.trades.table import TradeVersions
from kronevagt.models.checkpoint.book import USED_CHECKS, UsedCheckRecord
from kronevagt.models.checkpoint.codecs import Dumped, Sections
from kronevagt.models.events.parsing import parse_event
from kronevagt.models.events.trading import Check, TradeEvent
from kronevagt.models.products.derivatives import FxSingle
from kronevagt.models.products.differences import first_difference
from kronevagt.models.products.terms import Trade
from kronevagt.models.results import Decision

_NEEDING_NO_CHECK = ("cash", "balance")
_NEARLY_A_YEAR = 330
_NOT_TERMS = ("version", "check", "dealer", "trade_date", "price", "rate_pct")


def _price(trade: Trade) -> float:
    terms = trade.__dict__
    if isinstance(trade, FxSingle):
        return float(trade.sell_amount / trade.buy_amount)
    return float(terms.get("price") or 100 + terms.get("rate_pct", 0))


def other_terms(book: Book, asked: Trade, trade: Trade, trade_date: date) -> str | None:
    """Returns how a trade differs from the checked trade in anything but size, or None if it does not."""
    if asked.kind != trade.kind:
        return first_difference(asked, trade)
    free = [*_NOT_TERMS, *(name for name in trade.size_fields if getattr(asked, name) * getattr(trade, name) > 0)]
    if getattr(asked, "counterparty", "") is None:
        free.append("counterparty")
    like = asked.scaled(trade.size, asked.size) if asked.size and trade.size and not trade.size_fields else asked
    like = like.model_copy(update={name: getattr(trade, name) for name in free if hasattr(trade, name)})
    day = trade_date.toordinal()
    if difference := first_difference(book.with_defaults(like, day), book.with_defaults(trade, day)):
        return difference
    apart_pct = abs(_price(trade) / _price(asked) - 1) * 100
    return f"its price is {apart_pct:.1f} % from that checked" if apart_pct > PRICE_LEEWAY_PCT else None


class BookedTrades(BookComponent):
    def __init__(self, monitor: BookMonitor) -> None:
        super().__init__(monitor)
        self._used: dict[tuple[str, int], str] = {}  # By check and place in its basket, today's trade that used it.

    def on_new_rows(self) -> None:
        self.terms = TermGuards(self.book)

    def on_day_close(self) -> None:
        self._used.clear()

    def after_trade(self, change: TradeChange) -> None:
        book, breaches = self.book, self.monitor.breaches
        if (
            not book.market.rules.has_guards
            or (versions := book.trades[change.trade_id]).booked == change.earlier_version
        ):
            return
        is_at_hand = isinstance(change.event, TradeEvent) and change.event.version == versions.booked
        trade, faults, size = change.event if is_at_hand else book.booked(change.trade_id), [], 0.0
        kept: tuple[str, ...] = ()
        if isinstance(trade, TradeEvent) and book.holdings.settings.guards.enabled:
            is_today = versions.trade_day >= book.holdings.today
            kept = () if is_today else ("off_market",)  # Only today's market is at hand to judge a price by.
            faults, size = self._faults(trade, versions, with_prices=is_today), float(trade.size)
        if faults or breaches.has_ticket(change.trade_id):
            breaches.judge_guards(change.trade_id, size, faults, kept)

    def _faults(self, trade: TradeEvent, versions: TradeVersions, *, with_prices: bool) -> list[tuple[str, str]]:
        book, holdings, day = self.book, self.book.holdings, versions.trade_day
        known_day = datetime.fromtimestamp(versions.first_time, holdings.zone).toordinal()
        # A log of the past is judged by its own time. A trade that is a year older than the curves has a wrong year.
        quoted = (history.latest.time.toordinal() for history in book.market.curves.values())
        if known_day < holdings.today - _NEARLY_A_YEAR and max(quoted, default=0) - known_day > _NEARLY_A_YEAR:
            known_day = holdings.today
        reasons = self.terms.faults(trade, day, known_day, with_prices=with_prices)
        # An opening book comes in any order, so a loan may come before the bonds that are lent.
        is_exempt = trade.opening or trade.__dict__.get("side") == "buy"
        if not is_exempt and (lacking := shortfall(holdings, [trade], book.postings(trade, day), None).reason):
            reasons.append(lacking)
        return [*((reason["code"], reason["message"]) for reason in reasons), *self._against_check(trade, versions)]

    def _against_check(self, trade: TradeEvent, versions: TradeVersions) -> list[tuple[str, str]]:
        guards, name = self.book.holdings.settings.guards, trade.check
        if name is None and len(versions.texts) > 1:  # A correction need not name the check again.
            earlier = (read_version(text) for _, text in sorted(versions.texts.items(), reverse=True))
            name = next((each.check for each in earlier if isinstance(each, TradeEvent) and each.check), None)
        if name is None:
            is_exempt = trade.opening or trade.kind in _NEEDING_NO_CHECK
            return [("no_check", "The trade names no check")] if guards.require_check and not is_exempt else []
        if not (guards.as_checked or guards.require_check):
            return []
        if (answered := self.monitor.context.first_answer(self.monitor.name, name)) is None:
            return [("no_check", f"The trade names the check {name}, which the book has not answered")]
        decision, check = answered[0], cast(Check, parse_event(answered[1], "check"))
        faults = []
        if decision["decision"] == "reject":
            faults.append(("against_refusal", f"The check {name} was rejected: {decision['reasons'][0]['message']}"))
        if difference := self._difference(trade, versions.trade_day, check, decision):
            faults.append(("other_terms", f"The trade is not as in the check {name}: {difference}"))
        return faults

    def _difference(self, trade: TradeEvent, day: int, check: Check, decision: Decision) -> str | None:
        places = [place for place, asked in enumerate(check.basket) if asked.subject == trade.subject] or [0]
        free = [place for place in places if self._used.get((check.id, place), trade.id) == trade.id]
        if not free:
            return f"the trade {self._used[check.id, places[0]]} has used that check"
        place = next((place for place in free if (check.id, place) in self._used), None)
        place = min(free, key=lambda each: abs(check.basket[each].size - trade.size)) if place is None else place
        self._used[check.id, place], asked = trade.id, check.basket[place]
        if difference := other_terms(self.book, asked, trade, date.fromordinal(day)):
            return difference
        if trade.size > asked.size:
            return f"it is for {trade.size:,f}, and the check was for {asked.size:,f}"
        is_reserved = (
            decision["expires"] is not None and date.fromisoformat(decision["expires"][:10]).toordinal() >= day
        )
        checked_on = date.fromisoformat(decision["time"][:10])
        return f"the check was answered on {checked_on}" if checked_on.toordinal() < day and not is_reserved else None

    def dump(self) -> Dumped:
        return USED_CHECKS.dump([UsedCheckRecord(*check, trade) for check, trade in self._used.items()])

    def restore(self, sections: Sections) -> None:
        self._used = {(each.check, each.place): each.trade for each in USED_CHECKS.read(sections)}
