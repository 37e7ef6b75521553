"""The `syndroscan` command: parses, calls the API, prints."""
