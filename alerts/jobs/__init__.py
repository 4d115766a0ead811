"""A book's scheduled jobs, and the limit rows that rest on their results (VaR and CPIC)."""
