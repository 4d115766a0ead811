"""Holidays and time zones, frozen by `deploy/freeze_data.py`. A file here never changes.

The time zones are those of the IANA Time Zone Database, which is in the public domain.
"""
