"""Callable mortgage bonds in the market and in a book."""
