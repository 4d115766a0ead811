"""Callable mortgage bonds: a short-rate tree, borrowers' behaviour on it, and the payments that follow."""
