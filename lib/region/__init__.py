"""Places and calendars: areas, distances, holidays."""
