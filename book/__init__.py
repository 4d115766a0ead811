"""One book's holdings and totals, kept incrementally."""
