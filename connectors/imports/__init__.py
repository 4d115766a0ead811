"""Turns files of any supported kind into events: detects each file's kind, reports its faults and orders the events."""
