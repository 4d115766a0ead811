"""The stored history: tables and daily checkpoints, derived from the journal."""
