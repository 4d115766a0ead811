"""Returns: their attribution, their time-weighted index and their statistics."""
