"""Exporting a journal, verifying it, and explaining what it holds."""
