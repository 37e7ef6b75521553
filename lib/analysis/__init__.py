"""One analysis of one day: from a history and settings to a result."""
