"""The journal: its entries, how input becomes entries, what was published for them, and the export."""
