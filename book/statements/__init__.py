"""Listings of a book's positions and exposures. Nothing here changes the book."""
