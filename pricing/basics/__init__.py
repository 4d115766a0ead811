"""Market conventions: business-day calendars, day counts and the routes of cross rates."""
