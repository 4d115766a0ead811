"""Calculators and file tools that the commands run."""
