"""What the client returns and raises."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any

from kronevagt.models.results import Receipt


@dataclass(frozen=True, kw_only=True)
class Decision:
    """The answer to a check. It is truthy only if the trade may be made."""

    check: str
    decision: str
    codes: tuple[str, ...]
    message: str
    max_amount: Decimal | None
    answer: Mapping[str, Any] = field(repr=False, compare=False)

    @property
    def allowed(self) -> bool:
        return self.decision in ("accept", "warn")

    def __bool__(self) -> bool:
        return self.allowed


class ClientError(Exception):
    """The base class of the errors that the client raises about a request."""


class Unavailable(ClientError):
    """No answer came in time. What was sent may or may not have been journalled."""


class Refused(ClientError):
    """The monitor refused the request, or some of its events. The other events have taken effect."""

    def __init__(self, message: str, status: int, receipts: Sequence[Receipt] = ()) -> None:
        super().__init__(message, status, receipts)
        self.status, self.receipts = status, list(receipts)

    def __str__(self) -> str:
        return str(self.args[0])


class Rejected(ClientError):
    """No limit headroom was reserved, so the trade must not be made."""

    def __init__(self, decision: Decision) -> None:
        super().__init__(decision)
        self.decision = decision

    def __str__(self) -> str:
        return self.decision.message
