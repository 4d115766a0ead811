"""The shared inputs of callable mortgage bonds, and the price tables that the tree makes from them."""
