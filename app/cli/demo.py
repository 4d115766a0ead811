"""`kronevagt demo`."""


def demo() -> None:
    """Run a made-up reserve with a simulated market and dealers."""
