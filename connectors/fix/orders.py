"""Reads one NewOrderSingle as a pre-trade check, for `kronevagt check`."""

from collections.abc import Iterable

from kronevagt.connectors.files import ReadOptions
from kronevagt.connectors.fix.translator import Fields, Refusal, Translator
from kronevagt.models.errors import InvalidEvent


def check_of(lines: Iterable[str], options: ReadOptions) -> Fields:
    """Returns the check without the order's time, because the check applies to the book as it is at present."""
    translator = Translator(options, dates_orders=False)
    found = [event for line in lines for event in translator.translate(line, lambda _: None)]
    for event in found:
        if isinstance(event, Refusal):
            raise InvalidEvent(event.reason)
        if len(found) == 1 and event["type"] == "check":
            return {name: value for name, value in event.items() if name != "time"}
    raise InvalidEvent("It should be one NewOrderSingle (35=D)")
