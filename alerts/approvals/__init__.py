"""Actions that need a second person: overriding a refused check, and changing a book's limits or settings."""
