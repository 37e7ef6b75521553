"""Judging alerts against an analysis's own history, and choosing settings by it."""
