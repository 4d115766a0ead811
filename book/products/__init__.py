"""How each kind of trade is booked and valued. A module here declares its `Product`s, and `table` gathers them."""
