"""File formats: from a file's bytes to a grid of text cells, or to map features."""
