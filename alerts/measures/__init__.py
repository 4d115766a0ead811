"""How the rows of each measure are worked out, and how a checked trade moves them."""
