"""Zone families: which sets of areas may be a cluster, and how to search them."""
