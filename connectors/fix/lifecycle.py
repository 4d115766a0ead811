"""Decides whether a FIX report books, corrects or cancels a trade, and which trade.

FIX gives a correction an id of its own, which the next correction refers to. So a correction cancels the trade that it
names and books a new one, and no memory of earlier messages is needed. If a venue refers to the original fill again,
the book finds the trade that replaced it.
"""

from typing import Literal, NamedTuple

from kronevagt.connectors.fix.message import FixError, Message
from kronevagt.connectors.fix.settings import Settings
from kronevagt.connectors.fix.tags import Tag
from kronevagt.models.errors import shown

EXECUTION_REPORT, TRADE_CAPTURE_REPORT = "8", "AE"

Action = Literal["new", "correct", "cancel", "end_order", "nothing"]

_BY_EXEC_TYPE: dict[str, Action] = {
    **dict.fromkeys("F12", "new"),  # The digits are fills before FIX 4.3.
    "G": "correct",
    "H": "cancel",
    **dict.fromkeys("348C", "end_order"),
    **dict.fromkeys("05679ABDEIJKL", "nothing"),
}
_BY_EXEC_TRANS_TYPE: dict[str, Action | None] = {"0": None, "1": "cancel", "2": "correct", "3": "nothing"}
_BY_REPORT_TRANS_TYPE: dict[str, Action | None] = {"0": None, "1": "cancel", "2": "correct"}
_BY_REPORT_TYPE: dict[str, Action | None] = {
    **dict.fromkeys("02"),
    **dict.fromkeys("13", "nothing"),  # Alleged, and declined.
    **dict.fromkeys("45", "correct"),
    **dict.fromkeys("67", "cancel"),
}


class Change(NamedTuple):
    """The (id, version) of the trade to cancel and of the trade to book. Either may be None."""

    cancels: tuple[str, int] | None
    books: tuple[str, int] | None


def action_of(message: Message) -> Action:
    is_capture = message.text(Tag.MsgType) == TRADE_CAPTURE_REPORT
    if not is_capture:
        message.text(Tag.ExecType)
    stated_actions = set()
    for tag, actions in (
        (Tag.TradeReportType, _BY_REPORT_TYPE),
        (Tag.TradeReportTransType, _BY_REPORT_TRANS_TYPE),
        (Tag.ExecTransType, _BY_EXEC_TRANS_TYPE),
        (Tag.ExecType, {**_BY_EXEC_TYPE, "0": None, "4": "cancel", "5": "correct"} if is_capture else _BY_EXEC_TYPE),
    ):
        if value := message.get(tag):
            if value not in actions:
                raise FixError(f"{tag.label} is {shown(value)}, which is not read")
            stated_actions.add(actions[value])
    if message.get(Tag.TradeReportType) == "2" and Tag.TradeReportRefID in message and Tag.TradeID not in message:
        stated_actions.add("correct")  # An acceptance of a report that may already be booked under that report's id.
    order: tuple[Action, ...] = ("cancel", "nothing", "correct", "end_order")
    return next((action for action in order if action in stated_actions), "new")


def _version(message: Message) -> int:
    """Returns a version from the time of first sending, so that a resent amendment cannot override a later one."""
    first_sent = Tag.TransactTime if message.get(Tag.PossResend) == "Y" else Tag.OrigSendingTime
    seconds = int(message.time(first_sent, Tag.SendingTime, Tag.TransactTime).timestamp())
    return min(max(seconds, 1) * 10**6 + int(message.number_or_zero(Tag.MsgSeqNum)) % 10**6, 2**53)


def change_of(message: Message, action: Action, settings: Settings) -> Change:
    prefix = f"{message.text(Tag.SenderCompID)}:"
    if settings.daily_ids:
        prefix += f"{message.day(Tag.TradeDate):%Y%m%d}:"
    own_tags: tuple[Tag, ...] = (Tag.ExecID,)
    reference_tags: tuple[Tag, ...] = (Tag.ExecRefID,)
    if message.text(Tag.MsgType) == TRADE_CAPTURE_REPORT:
        own_tags = (Tag.TradeID, Tag.TradeReportID, Tag.ExecID)
        reference_tags = (Tag.OrigTradeID, Tag.TradeID, Tag.TradeReportRefID)
        # An ExecRefID cannot find a trade that is booked under its report's id, which would then stay.
        reference_tags += () if Tag.TradeReportID in message else (Tag.ExecRefID,)
    own = prefix + message.text(*own_tags)
    if action == "new":
        return Change(None, (own, 1))
    named, version = prefix + message.text(*reference_tags), _version(message)
    if action == "cancel":
        return Change((named, version), None)
    if own == named or settings.references == "original":
        return Change(None, (named, version))
    return Change((named, version), (own, 1))
