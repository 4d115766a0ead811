"""Limits, checks, holds, breaches and their metrics."""
