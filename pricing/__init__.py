"""Dates, curves and bonds as pure functions and arrays."""
