"""Breaches of limits: when they open, deepen and close, and what people may do about them."""
