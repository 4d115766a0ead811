"""Reads a user's own table: matches its columns to event fields, and turns each row into an event."""
