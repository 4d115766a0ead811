"""The terms of every kind of trade and instrument. `catalogue` lists them."""
