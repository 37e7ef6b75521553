"""Trace a stored result back to its inputs, and compute it again."""
