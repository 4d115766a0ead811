"""`kronevagt check`."""

import json
import uuid
from contextlib import closing
from pathlib import Path
from typing import Annotated, Any

import typer

from kronevagt.cli import options
from kronevagt.models.errors import InvalidEvent, plain
from kronevagt.models.failures import UserError

# Without --kind, the first of these fields that a trade has decides its kind. Collateral does not tell a repo from a
# reverse repo, nor ounces a purchase of gold from a loan, so those need --kind.
_KIND_BY_FIELD = {"contracts": "future", "quantity": "shares", "far_settlement": "fx_swap", "account": "balance"}
_KIND_BY_FIELD |= {"collateral": "", "ounces": "", "instrument": "bond", "buy_currency": "fx", "maturity": "deposit"}
_TERMS = (
    *("portfolio", "kind", "instrument", "side", "nominal", "price", "settlement", "counterparty", "currency"),
    *("amount", "rate_pct", "start", "maturity", "day_count", "buy_currency", "buy_amount", "sell_currency"),
    *("sell_amount", "trade_date", "dealer"),
)


def _given(argument: str, mapping: Path | None, ignore_checksums: bool) -> dict[str, Any]:
    """Returns the check in `argument`: JSON of a check or of bare trades, a FIX order, or a file that holds one."""
    from kronevagt.connectors.files import read_lines
    from kronevagt.connectors.fix.log import is_fix
    from kronevagt.models.events.parsing import check_shape, split_json

    try:
        if argument.lstrip().startswith(("{", "[", "8=FIX")):
            texts = [argument]
        else:
            with options.seekable([Path(argument)]) as (path,):
                texts = [line.body.decode(errors="surrogateescape") for line in read_lines(path)]
        whole = "\n".join(texts).encode(errors="surrogateescape")
        if is_fix(whole):
            from kronevagt.connectors.fix.orders import check_of

            return check_of(texts, options.fix_reading(mapping, ignore_checksums))
        whole.decode()  # JSON must be UTF-8.
        found = [element for text in texts for element in split_json(text)]
        if not found or not all(isinstance(fields, dict) for fields, _ in found):
            raise InvalidEvent("It should be a JSON object, or several for a basket")
        for element in found:
            check_shape(*element)
    except (InvalidEvent, UnicodeError) as error:
        raise UserError(f"Cannot read the check: {error}") from None
    fields: dict[str, Any] = found[0][0]
    if len(found) > 1:
        if any("trade" in fields or "trades" in fields for fields, _ in found):
            raise UserError("Cannot read the check: it holds several, and one is asked at a time")
        return {"trades": [_bare(fields) for fields, _ in found], **_book_of(fields)}
    if "trade" in fields or "trades" in fields:
        return fields
    return {"trade": _bare(fields, "book"), **_book_of(fields)}


def _bare(trade: dict[str, Any], *others: str) -> dict[str, Any]:
    return {name: value for name, value in trade.items() if name not in ("type", "time", "id", *others)}


def _book_of(trade: dict[str, Any]) -> dict[str, Any]:
    return {"book": trade["book"]} if "book" in trade else {}


def _pairs(flag: str, given: list[str] | None) -> list[tuple[str, str]]:
    for text in given or ():
        if "=" not in text:
            raise UserError(f"{flag} takes NAME=VALUE; got {text!r}")
    return [(name, value) for name, _, value in (text.rpartition("=") for text in given or ())]


def _with_terms(trade: object, terms: dict[str, Any]) -> dict[str, Any]:
    if not isinstance(trade, dict) or not (terms := trade | terms):
        raise UserError("Give the trade as options or as JSON; `kronevagt check --help` shows how")
    if "kind" not in terms and (kind := next((kind for name, kind in _KIND_BY_FIELD.items() if name in terms), "")):
        terms["kind"] = kind
    return terms


def check(
    context: typer.Context,
    trade: Annotated[
        str | None,
        typer.Argument(help="A check, trade or basket as JSON, a FIX order, a file of one, or -. Or use options."),
    ] = None,
    portfolio: Annotated[str | None, typer.Option(help="The portfolio, such as foreign/EUR.")] = None,
    kind: Annotated[
        str | None, typer.Option(help="The kind of trade. A bond, a deposit or an FX deal is recognised without it.")
    ] = None,
    instrument: Annotated[str | None, typer.Option(help="The id of the security or future.")] = None,
    side: Annotated[str | None, typer.Option(help="buy or sell.")] = None,
    nominal: Annotated[str | None, typer.Option(help="The nominal of a bond.")] = None,
    price: Annotated[str | None, typer.Option(help="The price; for a bond, clean and per 100.")] = None,
    settlement: Annotated[str | None, typer.Option(help="The settlement date.")] = None,
    counterparty: Annotated[str | None, typer.Option(help="The id of the counterparty.")] = None,
    currency: Annotated[str | None, typer.Option(help="The currency of cash or a loan.")] = None,
    amount: Annotated[str | None, typer.Option(help="The amount of cash or a loan.")] = None,
    rate_pct: Annotated[str | None, typer.Option(help="A loan's yearly interest rate.")] = None,
    start: Annotated[str | None, typer.Option(help="A loan's start date.")] = None,
    maturity: Annotated[str | None, typer.Option(help="A loan's end date.")] = None,
    day_count: Annotated[str | None, typer.Option(help="A loan's day count.")] = None,
    buy_currency: Annotated[str | None, typer.Option(help="The currency bought in an FX deal.")] = None,
    buy_amount: Annotated[str | None, typer.Option(help="The amount bought in an FX deal.")] = None,
    sell_currency: Annotated[str | None, typer.Option(help="The currency sold in an FX deal.")] = None,
    sell_amount: Annotated[str | None, typer.Option(help="The amount sold in an FX deal.")] = None,
    trade_date: Annotated[str | None, typer.Option(help="The trade date.  [default: the valuation date]")] = None,
    dealer: Annotated[str | None, typer.Option(help="Who makes the deal.")] = None,
    collateral: Annotated[
        list[str] | None,
        typer.Option(metavar="INSTRUMENT=NOMINAL", help="A bond given as collateral. May be repeated."),
    ] = None,
    term: Annotated[
        list[str] | None, typer.Option(metavar="FIELD=VALUE", help="Any other field, such as ounces=400.")
    ] = None,
    book: Annotated[str | None, typer.Option(help="The book to check against.  [default: main]")] = None,
    check_id: Annotated[str | None, typer.Option("--id", help="The check's id.  [default: a new one]")] = None,
    reserve: Annotated[bool, typer.Option("--reserve", help="Make a reservation if the check passes.")] = False,
    report: Annotated[
        list[str] | None, typer.Option(metavar="MEASURE", help="Also give the trade's effect on var or cpic.")
    ] = None,
    override: Annotated[str | None, typer.Option(metavar="REQUEST", help="The id of an approved override.")] = None,
    mapping: options.MappingFile = None,
    ignore_checksums: options.IgnoreChecksums = False,
    url: options.Url = None,
    broker: options.Broker = None,
    topic_prefix: options.Prefix = options.DEFAULT_PREFIX,
    ca_file: options.CaFile = None,
    timeout: options.Timeout = 10,
    as_json: options.AsJson = False,
) -> None:
    """Check a trade, or a basket as one. Exit 0 for accept or warn, 1 for reject, 2 for an error.

    \b
    kronevagt check --portfolio foreign/EUR --instrument BUND-35 --side buy --nominal 50e6 --price 98.1
    """
    options.at_most_one(url=url, broker=broker)
    event = _given(trade, mapping, ignore_checksums) if trade else {"trade": {}}
    terms = {name: context.params[name] for name in _TERMS if context.params[name] is not None}
    terms |= dict(_pairs("--term", term))
    if collateral:
        terms["collateral"] = [
            {"instrument": name, "nominal": size} for name, size in _pairs("--collateral", collateral)
        ]
    if isinstance(event.get("trades"), list):
        event["trades"] = [_with_terms(each, terms) for each in event["trades"]]
    else:
        event["trade"] = _with_terms(event.get("trade"), terms)
    stated = {"id": check_id, "book": book, "reserve": reserve, "override": override, "report": report}
    event = {"type": "check", "id": f"cli-{uuid.uuid4().hex[:16]}", **event}
    event |= {name: value for name, value in stated.items() if value}
    body = json.dumps(event, default=plain).encode()

    decision = _by_topic(body, broker, topic_prefix, timeout) if broker else _by_http(body, url, ca_file, timeout)
    if as_json:
        options.print_json(decision)
    else:
        from kronevagt.reports.formats.terminal import console, decision_tables

        console().print(*decision_tables(decision), sep="\n")
    raise typer.Exit(0 if decision["decision"] in ("accept", "warn") else 1)


def _by_http(body: bytes, url: str | None, ca_file: Path | None, timeout: float) -> dict[str, Any]:
    from kronevagt.remote.sending import json_of

    with closing(options.http_sender(url, ca_file, timeout)) as sender:
        response = sender.post("/v1/checks", body, headers={"Content-Type": "application/json"})
    answer = json_of(response)
    if response.status_code != 200 or "decision" not in answer:
        raise UserError(f"Not checked ({response.status_code}): {answer.get('error')}")
    return answer


def _by_topic(body: bytes, broker: str, prefix: str, timeout: float) -> dict[str, Any]:
    import asyncio

    from kronevagt.models.events.parsing import parse_event
    from kronevagt.models.events.trading import Check
    from kronevagt.streams.kafka.clients import topic_client

    try:
        if not isinstance(parse_event(body.decode()), Check):
            raise InvalidEvent("type: should be 'check'")
    except InvalidEvent as error:
        raise UserError(f"Not checked: {error}") from None

    async def ask() -> dict[str, Any]:
        async with topic_client(options.cluster(broker, prefix), timeout) as client:
            return dict(await client.check(body))

    return asyncio.run(ask())
