"""Values a callable bond on any curve, by the model or from a vendor's figures, per unit of original nominal."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from kronevagt.models.events.mortgage import VendorFigures
from kronevagt.models.fields import tenor_years
from kronevagt.pricing.mortgage.anchors import FAR_TWISTS_AT_BP, Anchor
from kronevagt.pricing.mortgage.inputs import MortgageSeries, Volatility
from kronevagt.pricing.mortgage.valuation import ExpectedFlows, expected_flows
from kronevagt.pricing.rates.bonds import CashFlows
from kronevagt.pricing.rates.curves import DAYS_A_YEAR, Curve, Floats, Ints
from kronevagt.pricing.rates.equivalents import CashFlowEquivalent
from kronevagt.pricing.rates.scenarios import CurveScenarios, durations_from_bumps, unmoved

_YEARS_LEFT = (1, 2, 5, 10, 15, 20, 30)  # A bond's term is rounded to one of these, so that bonds share their weights.
_VENDOR_CONVEXITY_RANGE = (
    1.0  # Percentage points of shift. Beyond this the vendor's convexity stops changing the duration.
)


def run_trees(
    series: Sequence[MortgageSeries],
    curve: Curve,
    day: int,
    volatility: Volatility,
    moves: Floats,
    factors: Floats | None = None,
) -> list[ExpectedFlows | None]:
    """Returns each series' expected flows, or None for a series whose tree overflows on an extreme curve.

    A series gets the same result alone as in a batch.
    """
    try:
        with np.errstate(all="ignore"):
            found = expected_flows(series, curve, day, volatility, moves, volatility_factors=factors)
    except (ArithmeticError, ValueError):
        alone = (run_trees([one], curve, day, volatility, moves, factors)[0] for one in series)
        return list(alone) if len(series) > 1 else [None]
    return [own if np.isfinite(own.before).all() and np.isfinite(own.after).all() else None for own in found]


def payments_of(found: ExpectedFlows | None, flows: CashFlows, claim: int, rows: int) -> tuple[Ints, Floats]:
    """Returns the claim's payment days, and a row of expected amounts for each run of the tree.

    Payments due before the tree starts are taken as scheduled, and so are all payments if `found` is None.
    """
    days, scheduled = flows.payments(claim)
    amounts = np.tile(scheduled, (rows, 1))
    if found and len(found.days):
        expected = found.payments(claim)[1]
        amounts[:, len(days) - expected.shape[1] :] = expected
    return days, amounts


class PaymentTable:
    """One bond's expected payments in each of an anchor's runs. The tree is run on first use."""

    def __init__(self, series: MortgageSeries, anchor: Anchor) -> None:
        self.series, self.anchor = series, anchor
        years = (series.flows.pay_days[-1] - anchor.day) / DAYS_A_YEAR
        self._years_left = min(_YEARS_LEFT, key=lambda near: abs(near - years))
        self._by_claim: dict[int, tuple[Ints, Floats]] = {}
        self._off_anchor: dict[tuple[object, ...], ExpectedFlows | None] = {}  # The last result of `run_on_market`.

    @cached_property
    def runs(self) -> ExpectedFlows | None:
        return _run_on(self.anchor, [self])[0]

    @property
    def inputs(self) -> tuple[object, ...]:
        """Everything that `runs` depends on. Tables with equal inputs have equal runs."""
        series, anchor = self.series, self.anchor
        loans = series.debtors, series.prepayment, series.notice_months, series.drawn_pct, series.pool_factor
        return *_key(anchor.curve, anchor.day, anchor.volatility), anchor.twists_at_bp, *loans, series.flows.bond

    def take_runs(self, twin: "PaymentTable") -> None:
        """Reuses the runs of a table that has the same `inputs`."""
        self.runs, self._off_anchor = twin.runs, twin._off_anchor

    def run_on_market(self, curve: Curve, day: int, volatility: Volatility) -> ExpectedFlows | None:
        """Runs the tree on one market that is too far from the anchor to interpolate."""
        if (key := _key(curve, day, volatility)) not in self._off_anchor:
            self._off_anchor = {
                key: run_trees([self.series], curve, day, volatility, np.zeros((1, len(curve.rates))))[0]
            }
        return self._off_anchor[key]

    def payments(self, scenarios: CurveScenarios, volatility: Volatility, claim: int) -> tuple[Ints, Floats]:
        anchor, years_left = self.anchor, self._years_left
        if claim not in self._by_claim:
            days, amounts = payments_of(self.runs, self.series.flows, claim, len(anchor.runs[1]))
            self._by_claim[claim] = days, anchor.slopes(amounts)
        days, slopes = self._by_claim[claim]
        weights = scenarios.cached(
            (anchor, volatility, years_left), lambda s: anchor.weights(s, volatility, years_left)
        )
        return days, weights @ slopes


def _key(curve: Curve, day: int, volatility: Volatility) -> tuple[object, ...]:
    return curve.years.tobytes(), curve.rates.tobytes(), day, volatility


def _run_on(anchor: Anchor, tables: Sequence[PaymentTable]) -> list[ExpectedFlows | None]:
    return run_trees([table.series for table in tables], anchor.curve, anchor.day, anchor.volatility, *anchor.runs)


def run_together(tables: Iterable[PaymentTable]) -> None:
    """Fills the tables' runs in one batch for each anchor, which is faster than filling them one by one."""
    by_anchor: dict[Anchor, list[PaymentTable]] = {}
    for table in tables:
        by_anchor.setdefault(table.anchor, []).append(table)
    for anchor, own in by_anchor.items():
        for table, runs in zip(own, _run_on(anchor, own), strict=True):
            table.runs = runs


@lru_cache(maxsize=4)
def _far_anchor(curve: Curve, day: int, volatility: Volatility) -> Anchor:
    return Anchor(0, curve, day, volatility, FAR_TWISTS_AT_BP)


def _value(scenarios: CurveScenarios, days: Ints, amounts: Floats, spread: float) -> Floats:
    """Returns the present value in each scenario, at a continuous spread. `days` count from today."""
    values: Floats = (amounts * scenarios.discounts(days)) @ np.exp(days * (-spread / DAYS_A_YEAR))
    return values


@dataclass(frozen=True, eq=False)
class CallableBond(ABC):
    """A callable bond on one day and at one spread."""

    flows: CashFlows
    today: int
    spread: float

    @abstractmethod
    def values(self, scenarios: CurveScenarios, claim: int) -> Floats:
        """Returns the claim's value in each scenario."""

    def far_values(self, scenarios: CurveScenarios, claim: int) -> Floats:
        """Returns `values` for many scenarios that may be far from today's curve, as in VaR. It may run the tree."""
        return self.values(scenarios, claim)

    @abstractmethod
    def stressed(self, scenarios: CurveScenarios, claim: int, wider: float) -> Floats:
        """Returns `values` with `wider` added to the spread, for a few scenarios of any size, as in a stress test."""

    @abstractmethod
    def payments(self, curve: Curve, claim: int) -> tuple[Ints, Floats]:
        """Returns the days from today and the amounts of the claim's expected payments."""

    def clean_prices(self, scenarios: CurveScenarios) -> Floats | None:
        """Returns the clean price for standard settlement in each scenario, or None from maturity on."""
        settlement = self.flows.standard_settlement(self.today)
        claim = self.flows.buyers_claim(settlement)
        if claim is None:
            return None
        discounts = scenarios.discounts(np.array([settlement - self.today]))[:, 0]
        dirty = self.values(scenarios, claim) / discounts * (100 / self.flows.outstanding[claim // 2])
        return dirty - self.flows.accrued(settlement, claim)

    def equivalent(self, by_tenor: CurveScenarios, claim: int, value: float) -> CashFlowEquivalent:
        """Returns the expected payments, plus a payment at each tenor that makes the key-rate durations the bond's."""
        curve = by_tenor.curve
        days, amounts = self.payments(curve, claim)
        amounts = amounts * np.exp(days * (-self.spread / DAYS_A_YEAR))
        missing = durations_from_bumps(self.values(by_tenor, claim))
        missing -= curve.split_by_tenor(days, amounts * curve.factors(days)[1])
        tenor_days = np.maximum(np.rint(curve.years * DAYS_A_YEAR), 1).astype(np.int64)
        sensitivities = curve.factors(tenor_days)[1]
        extra = np.divide(missing, sensitivities, out=np.zeros(len(missing)), where=sensitivities > 1e-200)
        return CashFlowEquivalent(value, np.concatenate((days, tenor_days)), np.concatenate((amounts, extra)))


@dataclass(frozen=True, eq=False)
class ModelledBond(CallableBond):
    """A callable bond valued by the prepayment model."""

    table: PaymentTable
    volatility: Volatility

    def values(self, scenarios: CurveScenarios, claim: int) -> Floats:
        days, amounts = self.table.payments(scenarios, self.volatility, claim)
        return _value(scenarios, days - self.today, amounts, self.spread)

    @cached_property
    def _far_tables(self) -> dict[Curve, PaymentTable]:
        return {}

    def far_values(self, scenarios: CurveScenarios, claim: int) -> Floats:
        if (curve := scenarios.curve) not in self._far_tables:
            self._far_tables[curve] = PaymentTable(self.table.series, _far_anchor(curve, self.today, self.volatility))
        return replace(self, table=self._far_tables[curve]).values(scenarios, claim)

    def stressed(self, scenarios: CurveScenarios, claim: int, wider: float) -> Floats:
        curve, moves = scenarios.curve, scenarios.rates - scenarios.curve.rates
        (found,) = run_trees([self.table.series], curve, self.today, self.volatility, moves)
        days, amounts = payments_of(found, self.flows, claim, len(moves))
        return _value(scenarios, days - self.today, amounts, self.spread + wider)

    def payments(self, curve: Curve, claim: int) -> tuple[Ints, Floats]:
        days, amounts = self.table.payments(unmoved(curve), self.volatility, claim)
        return days - self.today, amounts[0]


class VendorPriceCurve:
    """A bond's price as a function of the zero curve, from a vendor's duration, convexity and key rates."""

    def __init__(self, figures: VendorFigures, curve: Curve, flows: CashFlows, day: int) -> None:
        self.figures, self.curve = figures, curve
        days, amounts = flows.payments(min(flows.unpaid_claim(day), len(flows.amounts) - 2))
        days = np.maximum(days - day, 1)
        self._years, shares = curve.years, curve.split_by_tenor(days, amounts * curve.factors(days)[1])
        self._level = shares / shares.sum()
        self._key_years, self._key_rates = self._years, np.zeros(len(shares))
        if figures.key_rates:
            self._key_years = np.array([tenor_years(tenor) for tenor in figures.key_rates])
            self._key_rates = np.array(list(figures.key_rates.values()))

    def ratios(self, scenarios: CurveScenarios, wider: float = 0.0) -> Floats:
        """Returns the price in each scenario over the price on the curve that the vendor's figures were given for.

        Duration that the vendor's key rates leave unexplained is spread over the tenors like that of the scheduled
        payments.
        """
        shifts = (scenarios.moves_from(self.curve, self._years) @ self._level) * 100
        falls = scenarios.moves_from(self.curve, self._key_years) @ self._key_rates * 100
        falls += shifts * (self.figures.duration - self._key_rates.sum()) + wider * 100 * self.figures.duration
        near = shifts.clip(-_VENDOR_CONVEXITY_RANGE, _VENDOR_CONVEXITY_RANGE)
        ratios: Floats = np.maximum(1 + (self.figures.convexity * near * (shifts - near / 2) - falls) / 100, 1e-6)
        return ratios


@dataclass(frozen=True, eq=False)
class VendorPricedBond(CallableBond):
    """A callable bond valued from a vendor's figures.

    `spread` is that of the scheduled payments over `basis`, the curve when the price was quoted. It serves only to
    carry the price from day to day.
    """

    vendor: VendorPriceCurve
    basis: CurveScenarios

    def values(self, scenarios: CurveScenarios, claim: int) -> Floats:
        return self.stressed(scenarios, claim, 0.0)

    def stressed(self, scenarios: CurveScenarios, claim: int, wider: float) -> Floats:
        on_basis = _value(self.basis, *self.payments(scenarios.curve, claim), self.spread)
        return self.vendor.ratios(scenarios, wider) * float(on_basis[0] / self._ratio_on_basis)

    @cached_property
    def _ratio_on_basis(self) -> float:
        return float(self.vendor.ratios(self.basis)[0])

    def payments(self, curve: Curve, claim: int) -> tuple[Ints, Floats]:
        days, amounts = self.flows.payments(claim)
        return days - self.today, amounts
