"""A book's benchmarks, and the limits that are relative to them."""
