"""Ways to find clusters. Each class here with a `name` is a value of the setting `shape`."""
