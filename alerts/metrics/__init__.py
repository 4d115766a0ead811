"""The books' Prometheus series."""
