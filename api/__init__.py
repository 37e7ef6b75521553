"""The public Python functions. Each command calls the one of its name."""
