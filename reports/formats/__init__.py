"""Typed tables, and how they are written to the terminal, to CSV and to a workbook."""
