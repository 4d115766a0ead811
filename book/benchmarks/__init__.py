"""Benchmark portfolios: the bonds that a benchmark holds on a day, and how much of each."""
