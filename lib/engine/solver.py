"""Solve a scan: search the observed data, rank the clusters, run the replicates, and work out p-values."""

import numpy as np

from syndroscan.lib.core import Replicates, Runner
from syndroscan.lib.engine.combiner import Combined
from syndroscan.lib.engine.interfaces import Candidate
from syndroscan.lib.engine.problem import ScanProblem, Solution
from syndroscan.lib.engine.replicates import LayerReplicates, ScanReplicates
from syndroscan.lib.engine.zones import whole_region


def solve(problem: ScanProblem, runner: Runner) -> Solution:
    """Find the problem's clusters, and judge them by Monte Carlo."""
    candidates, test, maxima = find_clusters(problem), problem.monte_carlo, np.zeros(0)
    if test.replicates:
        null = replicates_of(problem)
        is_slow = problem.zones and problem.zones.is_slow
        seconds_each = null.seconds_each() if is_slow and isinstance(null, ScanReplicates) else 0
        maxima = test.run(null, candidates[0].llr if candidates else 0, runner, seconds_each)
    return Solution(candidates, [test.judge(each.llr, maxima, problem.windows.analyses) for each in candidates], maxima)


def replicates_of(problem: ScanProblem) -> Replicates:
    """Prepare to draw and search the problem's replicates."""
    if problem.zones and (own := problem.zones.own_replicates(problem.scoring, problem.monte_carlo.seed)):
        return own
    return (LayerReplicates if isinstance(problem.searched, Combined) else ScanReplicates).of(problem)


def find_clusters(problem: ScanProblem) -> list[Candidate]:
    """Find the problem's clusters, best first, without running replicates."""
    found = whole_region.best_windows(problem) if problem.whole_region else []
    if zones := problem.reported_zones or problem.zones:
        totals = problem.running_totals(problem.windows, zones.cell_of_area)
        found += zones.best_zones(totals, problem.scoring, problem.reporting)
    return problem.reporting.select(found)
