"""The arithmetic of returns: their parts, their index, and their statistics."""
