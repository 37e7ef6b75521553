"""Track alerts from day to day, and notify people."""
