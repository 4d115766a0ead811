"""Reports on what a book holds and has traded."""
