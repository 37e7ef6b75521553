"""From validated rows to a history of counts, with checks for missing days and failing sources."""
