"""Whether a check rests on market data for which an outlier is held."""

from collections.abc import Collection, Iterable, Sequence
from itertools import islice

from kronevagt.book.market.changes import Parked
from kronevagt.book.market.parking import Subject, pair_name
from kronevagt.book.market.state import Market
from kronevagt.book.positions.holdings import Holdings
from kronevagt.book.postings import Posting
from kronevagt.book.totals.routing import MarketDataRequirements
from kronevagt.book.totals.running import Row
from kronevagt.models.errors import MarketDataId
from kronevagt.models.events.quotes import FxQuote
from kronevagt.models.products.terms import Trade
from kronevagt.models.results import Reason

_MOST_NAMED = 10


def _reason(subject: Subject, outlier: Parked) -> Reason:
    event = outlier.arrival.event
    name = event.pair if isinstance(event, FxQuote) else subject[1]
    what = "rate" if subject[0] == "fx" else subject[0]
    return Reason(code="outlier", message=f"The latest {what} of {name} is an outlier. {outlier.reason}")


def outliers_behind(
    holdings: Holdings, rows: Collection[Row], trades: Sequence[Trade], postings: Sequence[Posting]
) -> list[Reason]:
    """Returns a reason for each outlier in the data behind the rows, or behind the trades' own value."""
    market, base = holdings.market, holdings.settings.base_currency
    own = [link.needs for position, _ in postings for route in holdings.routes(position) for link in route.links]
    needs: list[Row | MarketDataRequirements] = [*rows, *own]
    curves = {name for each in needs for name in each.curves}
    pairs = {(name[:3], name[3:] or base) for each in needs for name in each.currencies} - {(base, base)}
    legs = {pair_name(leg.pair) for pair in pairs for leg in market.fx.legs(*pair)}
    traded = {name for trade in trades for name in trade.instruments}

    def is_counted(instrument: str) -> bool:
        return instrument in traded or any(instrument in row.instruments for row in rows)

    def is_relied_on(kind: str, name: str) -> bool:
        match kind:
            case "curve":
                return name in curves
            case "price":
                return is_counted(name) and not market.reference.has_stopped_trading(name, holdings.today)
            case "fx":  # A first rate contradicts the cross, and either may be the wrong one.
                is_first = market.fx.quoted(name[:3], name[3:]) is None
                return name in legs or (is_first and any(currency in (name[:3], name[3:]) for currency, _ in pairs))
            case "volatility":
                return name in curves and any(map(is_counted, market.mortgages.bonds))
        index = name.rpartition(" ")[0]
        follows = index in {each for trade in trades for each in trade.indices}
        bonds = (market.reference.instruments.get(each) for each in market.reference.on_index.get(index, ()))
        return follows or any(is_counted(each.bond.id) for each in bonds if each and each.index == index)

    found = (_reason(subject, outlier) for subject, outlier in market.outliers.items() if is_relied_on(*subject))
    return list(islice(found, _MOST_NAMED))


def outliers_awaited(market: Market, needs: Iterable[MarketDataId]) -> list[Reason]:
    """Returns a reason for each of these missing quotes whose first value is held as an outlier."""
    subjects = dict.fromkeys((need.what, need.name) for need in needs)
    return [_reason(subject, market.outliers[subject]) for subject in subjects if subject in market.outliers]
