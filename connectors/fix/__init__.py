"""Reads FIX messages as trades and checks, from what a FIX engine logs or passes on. It runs no FIX session."""
