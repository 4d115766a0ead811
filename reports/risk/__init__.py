"""Reports on market, climate and operational risk."""
