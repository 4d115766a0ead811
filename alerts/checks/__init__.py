"""The pre-trade check."""
