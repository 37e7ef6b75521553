"""The daily report and its exports."""
