"""Probability models: how a window is scored, and how a replicate is drawn."""
