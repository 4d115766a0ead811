"""The fold, which applies journal entries to the books, and the components that plug into it."""
