"""A workspace's work: ingesting files, preparing each day's analyses, replaying and catching up."""
