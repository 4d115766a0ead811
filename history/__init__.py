"""The past: a book built again one day at a time, for reports on a period."""
