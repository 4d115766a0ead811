"""The terms of lending and borrowing, of balances, and of the ship-finance schemes."""

from decimal import Decimal
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from kronevagt.models.fields import Amount, Currency, Day, DayCount, Id, Model, RatePct, SignedAmount
from kronevagt.models.products.terms import TermTrade, Trade

_FACILITY = Field(None, description="The id of the `facility` trade that this draws on.")


class _Loan(TermTrade):
    size_fields = ("amount",)

    counterparty: Id
    currency: Currency
    amount: Amount
    rate_pct: RatePct
    day_count: DayCount = "ACT/360"


class DepositTrade(_Loan):
    kind: Literal["deposit"]
    facility: Id | None = _FACILITY


class BorrowingTrade(_Loan):
    kind: Literal["borrowing"]
    facility: Id | None = _FACILITY


class Collateral(Model):
    instrument: Id
    nominal: Amount


class Secured(TermTrade):
    counterparty: Id
    collateral: Annotated[list[Collateral], Field(max_length=200)]
    custodian: Id | None = None

    @property
    def instruments(self) -> list[str]:
        return super().instruments + [part.instrument for part in self.collateral]

    def scaled(self, by: Decimal, over: Decimal) -> Self:
        collateral = [part.model_copy(update={"nominal": part.nominal * by / over}) for part in self.collateral]
        return super().scaled(by, over).model_copy(update={"collateral": collateral})


class ReverseRepoTrade(_Loan, Secured):
    """Cash lent against bonds received."""

    kind: Literal["reverse_repo"]


class RepoTrade(_Loan, Secured):
    """Cash borrowed against bonds handed over."""

    kind: Literal["repo"]


class SecuritiesLoanTrade(Secured):
    """A bond lent for a fee, against bonds received."""

    size_fields = ("nominal",)

    kind: Literal["securities_loan"]
    instrument: Id
    nominal: Amount
    fee_pct: Annotated[RatePct, Field(ge=0)] = Field(0, description="A year, on the nominal.")
    day_count: DayCount = "ACT/360"


class GoldLoanTrade(TermTrade):
    size_fields = ("ounces",)

    kind: Literal["gold_loan"]
    counterparty: Id
    ounces: Amount
    price: Amount = Field(description="Dollars an ounce. Interest is paid in dollars, on the gold's value at this.")
    rate_pct: RatePct
    day_count: DayCount = "ACT/360"


class BalanceTrade(Trade):
    """A change in a balance that is due on demand. Unless it is `opening`, cash moves the other way."""

    size_fields = ("amount",)

    kind: Literal["balance"]
    account: Literal["notes", "government_account", "banks_position", "correspondent", "imf", "other_balance"]
    currency: Currency
    amount: SignedAmount = Field(description="Positive if the book is owed more, negative if it owes more.")
    counterparty: Id | None = None
    facility: Id | None = _FACILITY

    @model_validator(mode="after")
    def _a_claim_has_a_debtor(self) -> Self:
        if self.account in ("correspondent", "imf") and not self.counterparty:
            raise ValueError(f"counterparty: is missing; a balance on the account {self.account} is a claim on someone")
        return self


class FacilityTrade(Trade):
    """Money that can be drawn: by the book if `available`, from the book if `granted`."""

    size_fields = ("amount",)

    kind: Literal["facility"]
    side: Literal["available", "granted"]
    counterparty: Id
    currency: Currency
    amount: Amount
    maturity: Day | None = None


class ShipLoanTrade(Trade):
    """`commit` lets a borrower prepay at indexed par; `deliver` is such a prepayment, met with the bonds."""

    size_fields = ("nominal",)

    kind: Literal["ship_loan"]
    action: Literal["commit", "deliver"] = "commit"
    instrument: Id = Field(description="The bond that funds the loan.")
    nominal: Amount
    settlement: Day | None = None


class DebentureTrade(Trade):
    """`issue` meets a prepayment by taking over the bond's payments; `cancel` hands in bonds to end that."""

    size_fields = ("nominal",)

    kind: Literal["debenture"]
    action: Literal["issue", "cancel"] = "issue"
    instrument: Id
    nominal: Amount
    settlement: Day | None = None
