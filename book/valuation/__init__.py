"""The value and krone duration of one unit of each position, kept at today's market."""
