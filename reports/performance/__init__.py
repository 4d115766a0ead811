"""Reports on returns, results and prices over a period."""
