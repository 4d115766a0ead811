"""Readers that turn other systems' files and messages into events."""
