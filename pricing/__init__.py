"""Financial mathematics as pure functions and arrays, with no state of a book and no I/O."""
