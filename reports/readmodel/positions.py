"""A book's positions, and each measure of them as statement lines."""

from collections import Counter

from kronevagt.book.positions.holdings import Holdings
from kronevagt.book.postings import PositionKey
from kronevagt.book.statements.measures import StatementLine, lines, value_years
from kronevagt.book.statements.positions import currency_exposures, position_name, positions
from kronevagt.book.totals.timing import maturity_of
from kronevagt.models.limits.measures import MeasureName
from kronevagt.models.products.roles import OWNED
from kronevagt.models.results import CurrencyExposure, Position


class PositionsView:
    def __init__(self, holdings: Holdings) -> None:
        self._holdings = holdings

    def listed(self) -> list[Position]:
        """Returns the positions as the HTTP API lists them."""
        return positions(self._holdings)

    def portfolios(self) -> set[str]:
        """Returns the portfolios that hold a position."""
        return {position.portfolio for position in self._holdings.positions if position.portfolio}

    def lines(self, measure: MeasureName, liquidity_days: int | None = None) -> list[StatementLine]:
        """Returns what each position counts for in the measure. The lines add up to the book's own total."""
        return lines(self._holdings, measure, liquidity_days)

    def value_years(self, line: StatementLine) -> float:
        """Returns a line's present values times the years until each payment, in hundredths of the base currency."""
        return value_years(self._holdings, line)

    def by_currency(self) -> dict[str, CurrencyExposure]:
        return currency_exposures(self._holdings)

    def local_values(self) -> Counter[str]:
        """Returns the market values by position name, in hundredths of each position's own currency."""
        values: Counter[str] = Counter()
        for position, holding in self._holdings.positions.items():
            if position.role in OWNED:
                values[position_name(position)] += int(holding.route.block.value[holding.slot])
        return values

    def maturity(self, position: PositionKey) -> int:
        """Returns the ordinal day that decides the position's maturity segment."""
        return maturity_of(position, self._holdings.today, self._holdings.market.reference)

    def has_rate(self, currency: str) -> bool:
        """Returns True if the currency can be converted to the base currency."""
        return self._holdings.currencies.has_rate(currency)
