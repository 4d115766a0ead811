"""The shared inputs of callable mortgage bonds, and the payment tables that the tree calculates from them."""
