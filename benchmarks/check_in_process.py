"""Times one check, from parsed request to decision, against openpit checking the same orders under simpler rules."""

import random
from collections.abc import Callable
from datetime import timedelta
from typing import Any

import books
import openpit
from openpit import account_adjustment, param
from openpit.pretrade import policies
from table import Row, in_turns

ROUNDS, CHECKS_A_ROUND = 15, 400
TOO_LARGE = 10**12  # Breaks an issuer's limit and openpit's order cap. One order in fifty has this size.
ACCOUNT = param.AccountId.from_int(1)


def _engine() -> Any:
    """Returns an openpit engine with its order validation, rate limit, size limit and funds check."""
    size = policies.OrderSizeLimit(
        max_quantity=param.Quantity(TOO_LARGE // 10), max_notional=param.Volume(TOO_LARGE // 10)
    )
    rate = policies.RateLimit(max_orders=10**9, window=timedelta(seconds=1))
    builder = openpit.Engine.builder().no_sync().builtin(policies.build_order_validation())
    builder = builder.builtin(policies.build_rate_limit().broker_barrier(policies.RateLimitBrokerBarrier(limit=rate)))
    builder = builder.builtin(
        policies.build_order_size_limit().broker_barrier(policies.OrderSizeBrokerBarrier(limit=size))
    )
    engine = builder.builtin(policies.build_spot_funds()).build()
    funds = account_adjustment.Adjustment(
        operation=account_adjustment.BalanceOperation(asset="EUR"),
        amount=account_adjustment.Amount(balance=param.AdjustmentAmount.absolute(param.PositionSize(TOO_LARGE // 10))),
    )
    engine.apply_account_adjustment(ACCOUNT, [funds])
    return engine


def _order(trade: books.Event) -> Any:
    operation = openpit.OrderOperation(
        instrument=openpit.Instrument(trade["instrument"], "EUR"),
        account_id=ACCOUNT,
        side=param.Side.BUY,
        trade_amount=param.TradeAmount.quantity(trade["nominal"]),
        price=param.Price(str(trade["price"] / 100)),
    )
    return openpit.Order(operation=operation)


def rows(scale: int) -> list[Row]:
    fold, engine, chance = books.folded(books.standard_book(scale)), _engine(), random.Random(3)
    trades = [
        [
            books.purchase(
                chance.randrange(books.STANDARD_BONDS * scale), chance.randrange(1, 99) * 10**5 if n % 50 else TOO_LARGE
            )
            for n in range(CHECKS_A_ROUND)
        ]
        for _ in range(ROUNDS)
    ]
    own: list[bool] = []
    theirs: list[bool] = []

    def ours(turn: int) -> Callable[[], object]:
        fold.output_store.flush()
        entries = books.entries({"type": "check", "id": f"C{turn}-{n}", "trade": t} for n, t in enumerate(trades[turn]))
        return lambda: own.extend(fold.apply(entry)["decision"]["decision"] != "reject" for entry in entries)

    def passes(order: Any) -> bool:
        result = engine.execute_pre_trade(order=order)
        if result.ok:
            result.reservation.rollback()
        return bool(result.ok)

    def peer(turn: int) -> Callable[[], object]:
        orders = list(map(_order, trades[turn]))
        return lambda: theirs.extend(map(passes, orders))

    def peer_from_fields(turn: int) -> Callable[[], object]:
        return lambda: [passes(_order(trade)) for trade in trades[turn]]

    seconds, peers, fields = (each / CHECKS_A_ROUND for each in in_turns(ROUNDS, ours, peer, peer_from_fields))
    if own != theirs or own.count(False) != len(own) // 50:
        raise SystemExit(f"The answers differ: {own.count(False)} refusals, and {theirs.count(False)} by openpit")
    return [
        Row("A check in process", seconds, "openpit, from the order's fields", fields, within=8),
        Row("A check in process", seconds, "openpit, from an order made beforehand", peers),
    ]
