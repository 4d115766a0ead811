"""Events, limits and results: shapes and validation, no arithmetic and no I/O."""
