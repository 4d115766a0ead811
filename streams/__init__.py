"""The fold, its journal, and the runtimes that drive it."""
