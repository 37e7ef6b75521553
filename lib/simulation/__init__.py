"""Simulated regions and outbreaks, and measures of how well a method finds them."""
