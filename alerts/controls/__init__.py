"""What risk staff set for a book: its settings, its limits and its trading mode."""
