"""Callable bonds between two runs of the tree: their value on any curve, at the cost of a few sums."""
