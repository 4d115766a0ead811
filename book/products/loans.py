"""Lending and borrowing of money, bonds and gold, and balances on demand."""

from kronevagt.book.postings import (
    NEW_DEAL,
    PLACES,
    PositionKey,
    Posting,
    Role,
    cash_position,
    exact,
    factor,
    gold_position,
)
from kronevagt.book.products.common import Booking, bond_posting, ending, holders_claim, payment
from kronevagt.models.errors import InvalidEvent
from kronevagt.models.fields import MAX_AMOUNT
from kronevagt.models.products.financing import (
    BalanceTrade,
    BorrowingTrade,
    DepositTrade,
    FacilityTrade,
    GoldLoanTrade,
    RepoTrade,
    ReverseRepoTrade,
    Secured,
    SecuritiesLoanTrade,
)
from kronevagt.models.products.outright import CashTrade
from kronevagt.pricing.basics.daycounts import year_fraction

_CashLoan = DepositTrade | BorrowingTrade | RepoTrade | ReverseRepoTrade
_Tags = tuple[tuple[str, str], ...]
_ROLE_OF_ACCOUNT: dict[str, Role] = {"correspondent": "correspondent", "imf": "claim"}


def _interest(trade: _CashLoan | GoldLoanTrade) -> float:
    interest = trade.rate_pct / 100 * year_fraction(trade.day_count, trade.start, trade.maturity)
    if interest <= -1:
        raise InvalidEvent(f"rate_pct: at {trade.rate_pct:g} % nothing would be repaid")
    return interest


def _at_maturity(
    trade: _CashLoan | GoldLoanTrade | SecuritiesLoanTrade, role: Role, currency: str, tags: _Tags = ()
) -> PositionKey:
    start, end = trade.start.toordinal(), trade.maturity.toordinal()
    return PositionKey(
        role, trade.kind, trade.portfolio, currency, currency, "", trade.counterparty, "", tags, end, 0, start, end
    )


def _loan(trade: _CashLoan, tags: _Tags = ()) -> list[Posting]:
    is_lent = isinstance(trade, DepositTrade | ReverseRepoTrade)
    amount = exact(trade.amount) if is_lent else -exact(trade.amount)
    repayment = _at_maturity(trade, "deposit" if is_lent else "debt", trade.currency, tags)
    repayment = repayment._replace(interest=_interest(trade))
    postings = [(repayment, amount * (PLACES + factor(repayment.interest)))]
    if not trade.opening:
        paid = payment(trade, trade.currency, trade.start.toordinal(), role="payment" if is_lent else "receipt")
        postings.append((paid, -amount * PLACES))
    return postings


def _facility_position(role: Role, portfolio: str, currency: str, party: str, facility: str) -> PositionKey:
    return PositionKey(role, "facility", portfolio, currency, party=party, tags=(("facility", facility),))


def facility(trade: FacilityTrade, booking: Booking) -> list[Posting]:
    role: Role = "commitment" if trade.side == "granted" else "programme"
    position = _facility_position(role, trade.portfolio, trade.currency, trade.counterparty, booking.name)
    if trade.maturity:
        position = ending(position._replace(matures=trade.maturity.toordinal()), trade.maturity.toordinal())
    return [(position, exact(trade.amount) * PLACES)]


def unsecured(trade: DepositTrade | BorrowingTrade, booking: Booking) -> list[Posting]:
    postings = _loan(trade)
    if trade.facility:
        role: Role = "commitment" if isinstance(trade, DepositTrade) else "programme"
        drawn = _facility_position(role, trade.portfolio, trade.currency, trade.counterparty, trade.facility)
        postings.append((ending(drawn, trade.maturity.toordinal()), -exact(trade.amount) * PLACES))
    return postings


def cash(trade: CashTrade, booking: Booking) -> list[Posting]:
    return [(cash_position(trade.portfolio, trade.currency), exact(trade.amount) * PLACES)]


def balance(trade: BalanceTrade, booking: Booking) -> list[Posting]:
    quantity, party = exact(trade.amount) * PLACES, trade.counterparty or ""
    role = _ROLE_OF_ACCOUNT.get(trade.account, "balance")
    postings = [(PositionKey(role, trade.account, trade.portfolio, trade.currency, party=party), quantity)]
    if not trade.opening:
        postings.append((cash_position(trade.portfolio, trade.currency), -quantity))
    if trade.facility:
        postings.append(
            (_facility_position("commitment", trade.portfolio, trade.currency, party, trade.facility), -quantity)
        )
    return postings


def _tags(trade: Secured, booking: Booking, currency: str) -> tuple[_Tags, _Tags]:
    """Those of all the deal's lots, and those of the lots that its cover is worked out from."""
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
    """A bond, for as long as the deal lasts."""
    instrument = booking.reference.instrument(name, field)
    claim = holders_claim(instrument, trade.start.toordinal(), field)
    position, original = bond_posting(trade.portfolio, instrument, claim, nominal)
    return ending(position, trade.maturity.toordinal()), original


def _collateral(trade: RepoTrade | ReverseRepoTrade | SecuritiesLoanTrade, booking: Booking) -> list[Posting]:
    return [_during(trade, booking, part.instrument, exact(part.nominal), "collateral") for part in trade.collateral]


def _received(trade: ReverseRepoTrade | SecuritiesLoanTrade, booking: Booking, tags: _Tags) -> list[Posting]:
    bonds = _collateral(trade, booking)
    return [
        (position._replace(role="collateral", product=trade.kind, tags=tags), original) for position, original in bonds
    ]


def _handed_over(trade: RepoTrade | SecuritiesLoanTrade, bond: Posting, role: Role, tags: _Tags) -> list[Posting]:
    """The bond stays the book's own. It is also a claim on the counterparty, and cannot be sold meanwhile."""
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


def reverse_repo(trade: ReverseRepoTrade, booking: Booking) -> list[Posting]:
    tags, cover_tags = _tags(trade, booking, trade.currency)
    secured = _at_maturity(trade, "secured_cash", trade.currency, cover_tags)
    secured = secured._replace(curve="", ends=secured.due, interest=_interest(trade))
    return [*_loan(trade, tags), (secured, exact(trade.amount) * PLACES), *_received(trade, booking, cover_tags)]


def repo(trade: RepoTrade, booking: Booking) -> list[Posting]:
    tags, _ = _tags(trade, booking, trade.currency)
    if not trade.collateral:
        raise InvalidEvent("collateral: a repo hands over bonds; book a loan without them as a borrowing")
    pledged = (_handed_over(trade, bond, "pledged", tags) for bond in _collateral(trade, booking))
    return _loan(trade, tags) + [posting for postings in pledged for posting in postings]


def securities_loan(trade: SecuritiesLoanTrade, booking: Booking) -> list[Posting]:
    bond = _during(trade, booking, trade.instrument, exact(trade.nominal), "instrument")
    tags, cover_tags = _tags(trade, booking, bond[0].currency)
    postings = _handed_over(trade, bond, "lent", cover_tags) + _received(trade, booking, cover_tags)
    if trade.fee_pct:
        fee = factor(trade.fee_pct / 100 * year_fraction(trade.day_count, trade.start, trade.maturity))
        postings.append((_at_maturity(trade, "deposit", bond[0].currency, tags), exact(trade.nominal) * fee))
    return postings


def gold_loan(trade: GoldLoanTrade, booking: Booking) -> list[Posting]:
    if trade.ounces * trade.price > MAX_AMOUNT:
        raise InvalidEvent(f"price: the loan comes to more than {MAX_AMOUNT:.0e}")
    ounces, interest, paid = exact(trade.ounces), _interest(trade), _at_maturity(trade, "deposit", "USD")
    lent = paid._replace(role="lent_gold", curve="", ends=paid.due, interest=interest)
    postings = [(lent, ounces * PLACES), (paid, ounces * exact(trade.price) // PLACES * factor(interest))]
    return postings if trade.opening else [*postings, (gold_position(trade.portfolio), -ounces * PLACES)]
