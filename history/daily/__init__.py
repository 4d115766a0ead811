"""A book day by day, restated with all that is known at the end."""
