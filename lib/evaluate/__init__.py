"""Simulated regions and outbreaks."""
