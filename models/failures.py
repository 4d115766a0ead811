"""The base of every failure that a command reports in one line, without a traceback."""


class UserError(Exception):
    """Something that the user can put right; the message names the place and the cause."""
