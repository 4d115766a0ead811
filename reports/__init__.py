"""Reports. Each makes plain data from the read model, and typed tables from that data."""
