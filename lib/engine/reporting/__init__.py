"""Reporting rules: which clusters are reported beside the most likely one."""
