"""Explains how a check, a trade or a breach came about."""
