"""Repos, reverse repos and loans of securities: lending that is secured by bonds."""

from collections.abc import Iterator
from datetime import tzinfo

from kronevagt.book.market.state import Market
from kronevagt.book.postings import (
    NEW_DEAL,
    PLACES,
    PositionKey,
    Posting,
    exact,
    factor,
)
from kronevagt.book.products.common import bond_posting, elapsed, ending, holders_claim, ticket_in_bond
from kronevagt.book.products.loans import Tags, due_at_maturity, interest_of, loan_postings, loan_quotes
from kronevagt.book.products.product import Booking, Product, Quoted, Today
from kronevagt.models.errors import InvalidEvent
from kronevagt.models.products.financing import (
    RepoTrade,
    ReverseRepoTrade,
    Secured,
    SecuritiesLoanTrade,
)
from kronevagt.models.products.roles import PositionRole
from kronevagt.pricing.basics.daycounts import year_fraction
from kronevagt.pricing.rates.equivalents import CashFlowEquivalent


def _tags(trade: Secured, booking: Booking, currency: str) -> tuple[Tags, Tags]:
    """Returns the tags for all of a deal's positions, and the tags for those that its collateral cover is summed
    from.
    """
    if booking.name.startswith(NEW_DEAL) and hasattr(trade, "id"):
        raise InvalidEvent(f"id: those that start with {NEW_DEAL!r} are kept for checks")
    tags = [("counterparty", trade.counterparty)]
    if trade.custodian:
        tags.append(("custodian", booking.reference.party(trade.custodian).id))
    bonds = (booking.reference.instrument(part.instrument, "collateral").bond for part in trade.collateral)
    if any(bond.currency != currency for bond in bonds):
        tags.append(("cross_currency", "yes"))
    return tuple(tags), (*tags, ("deal", booking.name))


def _during(
    trade: RepoTrade | ReverseRepoTrade | SecuritiesLoanTrade, booking: Booking, name: str, nominal: int, field: str
) -> Posting:
    """Returns the posting of a bond that ends at the deal's maturity."""
    instrument = booking.reference.instrument(name, field)
    claim = holders_claim(instrument, trade.start.toordinal(), field)
    position, original = bond_posting(trade.portfolio, instrument, claim, nominal)
    return ending(position, trade.maturity.toordinal()), original


def _collateral(trade: RepoTrade | ReverseRepoTrade | SecuritiesLoanTrade, booking: Booking) -> list[Posting]:
    return [_during(trade, booking, part.instrument, exact(part.nominal), "collateral") for part in trade.collateral]


def _received(trade: ReverseRepoTrade | SecuritiesLoanTrade, booking: Booking, tags: Tags) -> list[Posting]:
    bonds = _collateral(trade, booking)
    return [
        (position._replace(role="collateral", product=trade.kind, tags=tags), original) for position, original in bonds
    ]


def _handed_over(
    trade: RepoTrade | SecuritiesLoanTrade, bond: Posting, role: PositionRole, tags: Tags
) -> list[Posting]:
    """Returns the postings for a lent or pledged bond. It stays owned, but is also a claim and is encumbered."""
    position, original = bond
    claim = position._replace(
        role=role,
        product=trade.kind,
        party=trade.counterparty,
        tags=tags,
        start=trade.start.toordinal(),
        matures=position.ends,
    )
    return [(claim, original), (position._replace(role="encumbered"), -original)]


def _reverse_repo(trade: ReverseRepoTrade, booking: Booking) -> list[Posting]:
    tags, cover_tags = _tags(trade, booking, trade.currency)
    secured = due_at_maturity(trade, "secured_cash", trade.currency, cover_tags)
    secured = secured._replace(curve="", ends=secured.due, interest=interest_of(trade))
    return [
        *loan_postings(trade, tags),
        (secured, exact(trade.amount) * PLACES),
        *_received(trade, booking, cover_tags),
    ]


def _repo(trade: RepoTrade, booking: Booking) -> list[Posting]:
    tags, _ = _tags(trade, booking, trade.currency)
    if not trade.collateral:
        raise InvalidEvent("collateral: a repo hands over bonds; book a loan without them as a borrowing")
    pledged = (_handed_over(trade, bond, "pledged", tags) for bond in _collateral(trade, booking))
    return loan_postings(trade, tags) + [posting for postings in pledged for posting in postings]


def _securities_loan(trade: SecuritiesLoanTrade, booking: Booking) -> list[Posting]:
    bond = _during(trade, booking, trade.instrument, exact(trade.nominal), "instrument")
    tags, cover_tags = _tags(trade, booking, bond[0].currency)
    postings = _handed_over(trade, bond, "lent", cover_tags) + _received(trade, booking, cover_tags)
    if trade.fee_pct:
        fee = factor(trade.fee_pct / 100 * year_fraction(trade.day_count, trade.start, trade.maturity))
        postings.append((due_at_maturity(trade, "deposit", bond[0].currency, tags), exact(trade.nominal) * fee))
    return postings


def _price_secured_cash(position: PositionKey, market: Market, today: int, zone: tzinfo) -> CashFlowEquivalent:
    """Returns what the collateral must cover per unit lent: the loan and its accrued interest."""
    return CashFlowEquivalent(1 + position.interest * elapsed(position, today))


def _fee(trade: SecuritiesLoanTrade, booking: Booking, today: Today) -> Iterator[Quoted]:
    yield Quoted("fee", trade.fee_pct, 0.0, is_rate=True)


PRODUCTS = [
    Product(ReverseRepoTrade, _reverse_repo, pricers={"secured_cash": _price_secured_cash}, quotes=loan_quotes),
    Product(RepoTrade, _repo, quotes=loan_quotes),
    Product(SecuritiesLoanTrade, _securities_loan, ticket_in_bond, quotes=_fee),
]
