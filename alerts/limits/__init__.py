"""The rows of a book's limits, each with its value and its bounds."""
