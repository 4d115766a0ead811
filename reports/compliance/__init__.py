"""Reports on limits, breaches and the audit trail."""
