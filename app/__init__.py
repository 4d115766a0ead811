"""Kronevagt, a streaming risk monitor. Its public surface is listed in docs/reference/compatibility.md."""
