"""Denominators: each turns history into expected counts."""
