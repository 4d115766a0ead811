"""The routes for a cross rate, in the order in which they are tried: direct, through EUR, through USD, through both."""

CROSSES = ((), ("EUR",), ("USD",), ("EUR", "USD"), ("USD", "EUR"))
