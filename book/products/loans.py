"""What loans of money, bonds and gold have in common."""

from collections.abc import Iterator
from datetime import date

from kronevagt.book.postings import PLACES, PositionKey, Posting, exact, factor
from kronevagt.book.products.common import payment
from kronevagt.book.products.product import Booking, Quoted, Today
from kronevagt.models.errors import InvalidEvent
from kronevagt.models.products.financing import (
    BorrowingTrade,
    DepositTrade,
    GoldLoanTrade,
    RepoTrade,
    ReverseRepoTrade,
    SecuritiesLoanTrade,
)
from kronevagt.models.products.roles import PositionRole
from kronevagt.pricing.basics.daycounts import year_fraction

CashLoan = DepositTrade | BorrowingTrade | RepoTrade | ReverseRepoTrade
Tags = tuple[tuple[str, str], ...]


def interest_of(trade: CashLoan | GoldLoanTrade) -> float:
    interest = trade.rate_pct / 100 * year_fraction(trade.day_count, trade.start, trade.maturity)
    if interest <= -1:
        raise InvalidEvent(f"rate_pct: at {trade.rate_pct:g} % nothing would be repaid")
    return interest


def due_at_maturity(
    trade: CashLoan | GoldLoanTrade | SecuritiesLoanTrade, role: PositionRole, currency: str, tags: Tags = ()
) -> PositionKey:
    start, end = trade.start.toordinal(), trade.maturity.toordinal()
    return PositionKey(
        role, trade.kind, trade.portfolio, currency, currency, "", trade.counterparty, "", tags, end, 0, start, end
    )


def loan_postings(trade: CashLoan, tags: Tags = ()) -> list[Posting]:
    is_lent = isinstance(trade, DepositTrade | ReverseRepoTrade)
    amount = exact(trade.amount) if is_lent else -exact(trade.amount)
    repayment = due_at_maturity(trade, "deposit" if is_lent else "debt", trade.currency, tags)
    repayment = repayment._replace(interest=interest_of(trade))
    postings = [(repayment, amount * (PLACES + factor(repayment.interest)))]
    if not trade.opening:
        paid = payment(trade, trade.currency, trade.start.toordinal(), role="payment" if is_lent else "receipt")
        postings.append((paid, -amount * PLACES))
    return postings


def facility_position(role: PositionRole, portfolio: str, currency: str, party: str, facility: str) -> PositionKey:
    return PositionKey(role, "facility", portfolio, currency, party=party, tags=(("facility", facility),))


def loan_quotes(trade: CashLoan, booking: Booking, today: Today) -> Iterator[Quoted]:
    """The market's rate is the curve's simple forward rate for what is left of the loan, on the loan's day count."""
    start = max(trade.start, date.fromordinal(today.day))
    if start < trade.maturity and (years := year_fraction(trade.day_count, start, trade.maturity)) > 0:
        first, last = (today.discount(trade.currency, day.toordinal()) for day in (start, trade.maturity))
        yield Quoted("rate", trade.rate_pct, (first / last - 1) / years * 100, is_rate=True)
