"""A book's trades with their versions, and which version of each is booked."""
