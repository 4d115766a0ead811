"""A book's history day by day, restated with everything that is known at the end of the journal."""
