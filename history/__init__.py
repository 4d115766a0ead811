"""The past: replays of a journal, the daily history of a book, and explanations of past decisions."""
