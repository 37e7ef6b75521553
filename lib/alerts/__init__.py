"""Following clusters from day to day, and telling people."""
