"""Studies of how well methods find outbreaks: their files, jobs and results."""
