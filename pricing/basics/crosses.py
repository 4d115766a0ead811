"""The currencies that an exchange rate is crossed through, in the order that they are tried."""

CROSSES = ((), ("EUR",), ("USD",), ("EUR", "USD"), ("USD", "EUR"))
