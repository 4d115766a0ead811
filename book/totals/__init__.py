"""Running totals of the positions, in the rows that limits ask for."""
