"""The fold: the one place where a journal entry changes anything."""

from kronevagt.models.rules import FIRST_RULES, Rules
from kronevagt.streams.engine.books import BookEvents
from kronevagt.streams.engine.checks import CheckProcessor
from kronevagt.streams.engine.deferred import DeferredChecks
from kronevagt.streams.engine.job_results import JobResults
from kronevagt.streams.engine.machine import FoldComponent, StateMachine
from kronevagt.streams.engine.market_data import MarketData
from kronevagt.streams.engine.market_history import MarketHistory
from kronevagt.streams.engine.refusals import Refusals
from kronevagt.streams.journal.outputs import OutputStore

# Hooks are called in this order, and a checkpoint is restored in it.
FOLD_COMPONENTS: tuple[type[FoldComponent], ...] = (
    MarketData,
    MarketHistory,
    BookEvents,
    DeferredChecks,
    CheckProcessor,
    Refusals,
    JobResults,
)


class Fold(StateMachine):
    """The state machine with the product's components. `fold[MarketHistory]` finds one of them."""

    def __init__(
        self, output_store: OutputStore, partition: int = 0, partitions: int = 1, rules: Rules = FIRST_RULES
    ) -> None:
        """`rules` hold until an entry records others."""
        super().__init__(FOLD_COMPONENTS, output_store, partition, partitions, rules)
