"""A fold's state outside its memory: checkpoints, and snapshots for other processes."""
