"""The positions that a book holds, kept current as trades and market data arrive."""
