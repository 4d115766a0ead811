"""Every event that the monitor takes in. `types` lists them, and `parsing` reads them from JSON."""
