"""CPIC for each of a book's counterparties, with SA-CCR capital beside it."""

import math
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager
from datetime import date
from typing import Any

import numpy as np

from kronevagt.book.climate import netting
from kronevagt.book.positions.holdings import Holdings
from kronevagt.book.postings import ONE, PositionKey, Posting
from kronevagt.book.trades.book import Book
from kronevagt.models.capital import Derivative, Margin
from kronevagt.pricing.climate import quadrature
from kronevagt.pricing.climate.assessment import assess
from kronevagt.pricing.climate.model import CpicError, CpicModel
from kronevagt.pricing.climate.saccr import exposure_at_default
from kronevagt.pricing.climate.settings import tax_hazard
from kronevagt.pricing.rates.curves import DAYS_A_YEAR

Data = dict[str, Any]
_MOST = 1e100
_NOT_MODELLED = {"share", "correspondent", "claim", "lent_gold", "lent", "pledged"}


@contextmanager
def within_range(party: str) -> Iterator[None]:
    """Turns overflow into CpicError.

    Inputs that are each valid, such as 1,000 % and a century, can overflow together.
    """
    try:
        with np.errstate(over="raise", divide="raise", invalid="raise"):
            yield
    except ArithmeticError:
        raise CpicError(f"The CPIC of {party} is too large to work out") from None


def bounded(amount: float) -> float:
    """Returns `amount`, or raises OverflowError if it is too large to sum safely in hundredths."""
    if not abs(amount) < _MOST:
        raise OverflowError
    return amount


def _notional(holdings: Holdings, postings: Iterable[Posting], derivatives: list[Derivative]) -> float:
    loans = (
        abs(quantity)
        / ONE
        * holdings.face(position)
        / (1 + position.interest)
        * holdings.market_rate(position.currency)
        for position, quantity in postings
        if position.role in ("bond", "deposit")
    )
    return math.fsum([*loans, *(trade.notional for trade in derivatives)])


def _life_years(holdings: Holdings, positions: Iterable[PositionKey]) -> float:
    instruments = holdings.market.reference.instruments
    ends = (
        instruments[position.instrument].flows.pay_days[-1] if position.instrument else position.due
        for position in positions
    )
    return (max(ends, default=holdings.today) - holdings.today) / DAYS_A_YEAR


def _saccr(holdings: Holdings, derivatives: list[Derivative], margin: Margin | None) -> Data | None:
    if not derivatives:
        return None
    return exposure_at_default(derivatives, margin).shown(holdings.settings.climate.risk_weight_pct)


def _charge(holdings: Holdings, party: str, postings: list[Posting], paths: int, seed: int) -> Data:
    quotes = netting.quotes_of(holdings)
    model, claims = netting.model_for(holdings, quotes, party), netting.netting_set(holdings, quotes, postings)
    found = assess(list(claims.values()), model, paths, seed)
    rate = holdings.market_rate(next(iter(claims), holdings.settings.base_currency))
    owner, (emissions, _, evic) = holdings.emitters.company(party)
    assert found.coverage and found.percentile and emissions and evic
    return {
        "method": "simulation" if found.is_simulated else "quadrature",
        "el": found.profile[0][1].value * rate,
        "el_se": found.profile[0][1].standard_error * rate,
        "cpic": bounded(found.cpic.value * rate),
        "cpic_se": found.cpic.standard_error * rate,
        "coverage_pct": found.coverage.value * 100,
        "coverage_se_pct": found.coverage.standard_error * 100,
        "q975": found.percentile.value * rate,
        "q975_se": found.percentile.standard_error * rate,
        "alpha_needed": found.alpha_needed,
        "figures_of": owner,
        "emissions_tonnes": emissions.value,
        "emissions_year": emissions.year,
        "evic": evic.value,
        "evic_currency": evic.currency,
        "evic_year": evic.year,
        "profile": [
            {"years": years, "el": loss.value * rate, "el_se": loss.standard_error * rate}
            for years, loss in found.profile
        ],
    }


def _counterparty(book: Book, party: str, derivatives: list[Derivative], paths: int, seed: int) -> Data:
    holdings = book.holdings
    postings = netting.held_with(holdings, party)
    years = _life_years(holdings, (position for position, _ in postings))
    notional = _notional(holdings, postings, derivatives)
    saccr = _saccr(holdings, derivatives, book.margins.get(party))
    row: Data = {"party": party, "products": sorted({position.product for position, _ in postings}), "years": years}
    row |= {"notional": notional, "value": netting.value_of(holdings, postings), "cpic": None, "missing": None}
    try:
        with within_range(party):
            row |= _charge(holdings, party, postings, paths, seed)
    except CpicError as error:
        row["missing"] = str(error)
    amounts = {"el": row.get("el"), "cpic": row["cpic"], "q975": row.get("q975"), "saccr": saccr and saccr["capital"]}
    for name, amount in amounts.items():
        row[f"{name}_bp"] = bp = amount / notional * 1e4 if amount is not None and notional else None
        if name in ("cpic", "saccr"):
            row[f"{name}_bp_a_year"] = bp and bp / years
    row["ratio"] = row["cpic"] / amounts["saccr"] if row["cpic"] is not None and amounts["saccr"] else None
    return row | {"saccr": saccr, "not_modelled": sorted(_not_modelled(holdings, party))}


def _not_modelled(holdings: Holdings, party: str) -> set[str]:
    return {position.product for position in holdings.positions_with(party) if position.role in _NOT_MODELLED}


def charges(book: Book, paths: int, seed: int, only: Collection[str] = ()) -> Data:
    """Returns each counterparty's CPIC and the totals, in the base currency.

    A counterparty without emissions figures has no CPIC, and is left out of the CPIC totals.
    """
    holdings, derivatives = book.holdings, netting.derivatives(book)
    settings = holdings.settings.climate
    owing = {
        position.party for position, held in holdings.positions.items() if netting.is_netted(position) and held.counted
    }
    parties = sorted(party for party in owing if netting.is_in_scope(holdings, party) and (not only or party in only))
    rows = [_counterparty(book, party, derivatives.get(party, []), paths, seed) for party in parties]
    known = [row for row in rows if row["cpic"] is not None]
    notional, has_total = math.fsum(row["notional"] for row in rows), bool(known) or not rows
    try:
        hazard_bp = tax_hazard(settings, date.fromordinal(holdings.today)) * 1e4
    except CpicError:
        hazard_bp = None
    return {
        "cpic": math.fsum(row["cpic"] for row in known) if has_total else None,
        "el": math.fsum(row["el"] for row in known) if has_total else None,
        "saccr_capital": math.fsum(row["saccr"]["capital"] for row in rows if row["saccr"]),
        "notional": notional,
        "data_coverage_pct": 100 * math.fsum(row["notional"] for row in known) / notional if notional else None,
        "counterparties": sorted(rows, key=lambda row: -(row["cpic"] or 0)),
        "settings": settings.model_dump(mode="json"),
        "tax_hazard_bp": hazard_bp,
        "paths": paths,
        "seed": seed,
    }


def _life_left(holdings: Holdings, postings: list[Posting]) -> float:
    """Returns the years until the last position ends, ignoring positions whose postings cancel out.

    A swap's position is slow to hash, so the postings are summed from the longest down, only as far as needed.
    """
    lives = [_life_years(holdings, [position]) for position, _ in postings]
    for life in sorted(set(lives), reverse=True):
        left: Counter[PositionKey] = Counter()
        for (position, quantity), own in zip(postings, lives, strict=True):
            if own == life:
                left[position] += quantity
        if any(left.values()):
            return life
    return 0.0


def added_cpic(
    holdings: Holdings, quotes: netting.Quotes, model: CpicModel, held: list[Posting], postings: list[Posting]
) -> Callable[[float], float]:
    """Returns a function from a multiple of `postings` to the CPIC that it adds to `held`, in the base currency.

    Raises CpicError if the CPIC cannot be calculated.
    """
    before = netting.netting_set(holdings, quotes, held)
    new = netting.netting_set(holdings, quotes, postings, next(iter(before), ""))
    if not new:
        return lambda _: 0.0
    added = quadrature.added_by(before, new, model, _life_left(holdings, [*held, *postings]))
    rate = quotes.rates[next(iter(before or new))]
    return lambda times: added(times) * rate
