"""One scan: a `ScanProblem` goes in, and ranked clusters with p-values come out. Start at problem.py."""
