"""Judging a day's clusters against the scores of the same analysis on earlier days."""
