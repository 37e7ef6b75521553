"""HTML reports of days, replays and studies, and their exports."""
