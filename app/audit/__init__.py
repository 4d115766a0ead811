"""Exporting a journal, verifying an export, and reproducing the job results in it."""
