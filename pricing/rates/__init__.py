"""Zero curves, and the valuation of bonds, swaps and futures on them."""
