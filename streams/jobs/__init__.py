"""The calculations that run outside the fold as jobs, and the process that runs them."""
