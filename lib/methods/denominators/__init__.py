"""Ways to work out expected counts. Each class here with a `name` is a value of the setting `expected`."""
