"""Reports: data made from the books, typed tables made from that data, and the formats that show those tables."""
