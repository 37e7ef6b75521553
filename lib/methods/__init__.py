"""Denominators and detectors, as users name them, and the settings that they declare."""
