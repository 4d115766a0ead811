"""The inputs of the prepayment model. Rates are fractions: 0.15 is 15 %."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property, lru_cache

import numpy as np

from kronevagt.models.events.mortgage import Debtors, PrepaymentModel, VolatilityQuote
from kronevagt.pricing.basics.daycounts import add_months
from kronevagt.pricing.rates.bonds import CashFlows
from kronevagt.pricing.rates.curves import Floats, Ints


@dataclass(frozen=True)
class Volatility:
    """The short rate plus `shift` is lognormal, and `short_rate` is its yearly volatility."""

    short_rate: float
    shift: float = 0.0


@dataclass(frozen=True)
class LoanGroup:
    """Borrowers who owe at least `loans_from`.

    `required_gain` is the median gain, after costs, at which they prepay.
    """

    loans_from: float
    required_gain: float


@dataclass(frozen=True)
class Prepayment:
    """The parameters of the required-gain model; `behaviour` has the formula."""

    groups: tuple[LoanGroup, ...]  # By rising loan size; the first starts at 0.
    steepness: float  # The larger it is, the closer together the required gains within a group.
    fastest_rate: float  # The most that alert borrowers prepay on one date, as a share of their debt.
    slow_share: float  # The slow borrowers' share of the debt before anyone has prepaid.
    slow_speed: float  # The slow borrowers' prepayment rate over the alert borrowers'.
    fixed_cost: float  # The cost of prepaying one loan, in the loan's currency.
    cost_rate: float  # The further cost of prepaying, as a share of the debt.
    debtor_spread: float  # The continuous spread over the curve at which borrowers discount.
    rational: bool = False  # If true, everyone prepays at no cost as soon as that is worth more than waiting.


@dataclass(frozen=True)
class LoanSizeBand:
    """The part of a series' debt that is in loans of about `loan_size`."""

    debt: float
    loan_size: float


# Round numbers that give price curves of the usual shape. They were estimated from no data.
# Old journals are valued with them, so they must stay as they are.
ILLUSTRATIVE = Prepayment(
    groups=(LoanGroup(0, 0.30), LoanGroup(1_000_000, 0.25), LoanGroup(3_000_000, 0.20)),
    steepness=4.0,
    fastest_rate=1.0,
    slow_share=0.25,
    slow_speed=0.5,
    fixed_cost=8_000,
    cost_rate=0.005,
    debtor_spread=0.0,
)
ILLUSTRATIVE_DEBTORS = (LoanSizeBand(40, 600_000), LoanSizeBand(40, 1_500_000), LoanSizeBand(20, 6_000_000))


def prepayment_of(model: PrepaymentModel) -> Prepayment:
    return Prepayment(
        groups=tuple(LoanGroup(group.loans_from, group.required_gain_pct / 100) for group in model.groups),
        steepness=model.steepness,
        fastest_rate=model.fastest_rate_pct / 100,
        slow_share=model.slow_share_pct / 100,
        slow_speed=model.slow_speed_pct / 100,
        fixed_cost=model.fixed_cost,
        cost_rate=model.cost_pct / 100,
        debtor_spread=model.debtor_spread_bp / 10_000,
    )


def volatility_of(quote: VolatilityQuote) -> Volatility:
    return Volatility(quote.volatility_pct / 100, quote.shift_pct / 100)


def bands_of(debtors: Debtors) -> tuple[LoanSizeBand, ...]:
    return tuple(LoanSizeBand(band.debt, band.loan_size) for band in debtors.bands)


@lru_cache(maxsize=8192)
def notice_day(due: date, notice_months: int) -> int:
    """Returns the last day to give notice of prepayment: with two months' notice, 31 January for 1 April."""
    return add_months(due, -notice_months).toordinal() - bool(notice_months)


@dataclass(frozen=True, eq=False)
class MortgageSeries:
    """A callable bond and the loans behind it. It caches derived arrays, so make a new one when the terms change."""

    flows: CashFlows
    debtors: tuple[LoanSizeBand, ...] = ILLUSTRATIVE_DEBTORS
    prepayment: Prepayment = ILLUSTRATIVE
    notice_months: int = 2
    drawn_pct: Mapping[int, float] = field(default_factory=dict)  # The published drawings that `flows` was built with.
    # The share of the scheduled debt that is not prepaid. None derives it from the drawings.
    pool_factor: float | None = None

    def __post_init__(self) -> None:
        if not self.flows.bond.frequency:
            raise ValueError("A mortgage bond needs at least one payment a year")
        if not self.debtors or not all(band.debt > 0 and band.loan_size > 0 for band in self.debtors):
            raise ValueError("A series needs at least one band of debtors, each with a debt and a loan size above 0")

    @cached_property
    def notice_days(self) -> tuple[int, ...]:
        """The notice day of each payment, and one more, which ends the tree's last step."""
        dates = self.flows.coupon_dates
        beyond = add_months(dates[-1], 12 // self.flows.bond.frequency)
        return tuple(notice_day(due, self.notice_months) for due in (*dates, beyond))

    @cached_property
    def pay_days(self) -> Ints:
        return np.array(self.flows.pay_days, dtype=np.int64)

    @cached_property
    def amounts(self) -> Floats:
        return np.array(self.flows.amounts)

    @cached_property
    def outstanding(self) -> Floats:
        return np.array(self.flows.outstanding)

    @cached_property
    def scheduled(self) -> Floats:
        """The outstanding share of a single loan. Prepayments remove whole loans, so they do not affect it."""
        return np.array(self.flows.scheduled)

    @cached_property
    def prepayable(self) -> Floats:
        """The debt that can be prepaid on each date: what the instalment leaves, or 0 once the drawing is published."""
        is_open = [due.toordinal() not in self.drawn_pct for due in self.flows.coupon_dates]
        return self.outstanding[1:] * np.array(is_open, dtype=np.float64)

    @cached_property
    def left(self) -> float:
        """The pool factor: as given, or else as the published drawings imply."""
        last = len(self.flows.coupon_dates) - 1
        drawn = min(self.flows.outstanding[last] / self.flows.scheduled[last], 1.0)
        return drawn if self.pool_factor is None else self.pool_factor
