"""How the commands and the client reach a running monitor."""
