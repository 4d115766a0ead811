"""Guards: tests against ordinary mistakes, which need no limit. They apply to checks and to booked trades."""
