"""The stored form of a checkpoint: named sections of typed records, apart from the classes that use them."""
