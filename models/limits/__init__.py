"""Limit definitions: the measure that a limit bounds, the holdings that count, and the bounds."""
