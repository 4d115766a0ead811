"""What a report is, the catalogue of reports, and how one is made."""
