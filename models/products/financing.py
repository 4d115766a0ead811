"""The terms of lending and borrowing, of balances, and of the ship-finance schemes."""

from decimal import Decimal
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from kronevagt.models.fields import Amount, Currency, Day, DayCount, Id, Model, RatePct, SignedAmount
from kronevagt.models.products.terms import TermTrade, Trade

_FACILITY = Field(None, description="The id of the `facility` trade that this draws on.")


class _Loan(TermTrade):
    size_fields = ("amount",)

    counterparty: Id = Field(description="The id of the party that it was dealt with.")
    currency: Currency = Field(description="The currency of the loan.")
    amount: Amount = Field(description="The principal.")
    rate_pct: RatePct = Field(description="The yearly rate of simple interest.")
    day_count: DayCount = Field("ACT/360", description="The day count for interest.")


class DepositTrade(_Loan):
    """Money that the book lends without collateral."""

    kind: Literal["deposit"]
    facility: Id | None = _FACILITY


class BorrowingTrade(_Loan):
    """Money that the book borrows without collateral, including commercial paper that it issues."""

    kind: Literal["borrowing"]
    facility: Id | None = _FACILITY


class Collateral(Model):
    """One bond that is given as collateral."""

    instrument: Id = Field(description="The id of the bond.")
    nominal: Amount = Field(description="The nominal that is given.")


class Secured(TermTrade):
    counterparty: Id = Field(description="The id of the party that it was dealt with.")
    collateral: Annotated[list[Collateral], Field(max_length=200)] = Field(
        description="The bonds that secure the deal; at most 200."
    )
    custodian: Id | None = Field(None, description="The id of the party that holds the collateral.")

    @property
    def instruments(self) -> list[str]:
        return super().instruments + [part.instrument for part in self.collateral]

    def scaled(self, by: Decimal, over: Decimal) -> Self:
        collateral = [part.model_copy(update={"nominal": part.nominal * by / over}) for part in self.collateral]
        return super().scaled(by, over).model_copy(update={"collateral": collateral})


class ReverseRepoTrade(_Loan, Secured):
    """Cash that the book lends against bonds as collateral."""

    kind: Literal["reverse_repo"]


class RepoTrade(_Loan, Secured):
    """Cash that the book borrows against its own bonds as collateral."""

    kind: Literal["repo"]


class SecuritiesLoanTrade(Secured):
    """A bond that the book lends for a fee, against other bonds as collateral."""

    size_fields = ("nominal",)

    kind: Literal["securities_loan"]
    instrument: Id = Field(description="The id of the bond that is lent.")
    nominal: Amount = Field(description="The nominal that is lent.")
    fee_pct: Annotated[RatePct, Field(ge=0)] = Field(0, description="The yearly fee, on the nominal.")
    day_count: DayCount = Field("ACT/360", description="The day count for the fee.")


class GoldLoanTrade(TermTrade):
    """Gold that the book lends, with interest in US dollars."""

    size_fields = ("ounces",)

    kind: Literal["gold_loan"]
    counterparty: Id = Field(description="The id of the borrower.")
    ounces: Amount = Field(description="The weight in fine troy ounces.")
    price: Amount = Field(description="The price in US dollars an ounce at which the gold is valued for interest.")
    rate_pct: RatePct = Field(description="The yearly rate of simple interest.")
    day_count: DayCount = Field("ACT/360", description="The day count for interest.")


class BalanceTrade(Trade):
    """A change in a balance that is payable on demand. Cash moves the other way, unless it is `opening`."""

    size_fields = ("amount",)

    kind: Literal["balance"]
    account: Literal["notes", "government_account", "banks_position", "correspondent", "imf", "other_balance"] = Field(
        description="Which balance changes."
    )
    currency: Currency = Field(description="The currency of the balance.")
    amount: SignedAmount = Field(description="Positive if the book is owed more, negative if it owes more.")
    counterparty: Id | None = Field(
        None, description="The id of the other party. The accounts `correspondent` and `imf` need one."
    )
    facility: Id | None = _FACILITY

    @model_validator(mode="after")
    def _a_claim_has_a_debtor(self) -> Self:
        if self.account in ("correspondent", "imf") and not self.counterparty:
            raise ValueError(f"counterparty: is missing; a balance on the account {self.account} is a claim on someone")
        return self


class FacilityTrade(Trade):
    """A commitment to lend, which later trades can draw on."""

    size_fields = ("amount",)

    kind: Literal["facility"]
    side: Literal["available", "granted"] = Field(
        description="`available` if the book may borrow, and `granted` if the counterparty may."
    )
    counterparty: Id = Field(description="The id of the other party.")
    currency: Currency = Field(description="The currency of the facility.")
    amount: Amount = Field(description="The most that may be drawn.")
    maturity: Day | None = Field(None, description="The date on which the facility ends.")


class ShipLoanTrade(Trade):
    """A ship-finance loan that the borrower may prepay at indexed par."""

    size_fields = ("nominal",)

    kind: Literal["ship_loan"]
    action: Literal["commit", "deliver"] = Field(
        "commit",
        description="`commit` grants the right to prepay. `deliver` is a prepayment that is met with the bonds.",
    )
    instrument: Id = Field(description="The id of the bond that funds the loan.")
    nominal: Amount = Field(description="The nominal of that bond, in real terms.")
    settlement: Day | None = Field(None, description="The settlement date; by default the trade date.")


class DebentureTrade(Trade):
    """The book's obligation to make a bond's payments, after a ship-finance loan was prepaid."""

    size_fields = ("nominal",)

    kind: Literal["debenture"]
    action: Literal["issue", "cancel"] = Field(
        "issue", description="`issue` takes over the bond's payments. `cancel` hands in bonds to end that obligation."
    )
    instrument: Id = Field(description="The id of the bond that funded the loan.")
    nominal: Amount = Field(description="The nominal of that bond, in real terms.")
    settlement: Day | None = Field(None, description="The settlement date; by default the trade date.")
