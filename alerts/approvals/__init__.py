"""What needs a second person: overriding a refused check, and changing what a book is held to."""
