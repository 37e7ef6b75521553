"""The whole region as a zone, for purely temporal clusters."""

from dataclasses import replace

import numpy as np

from syndroscan.lib.core import Floats, Ints, kernel
from syndroscan.lib.data import Sites
from syndroscan.lib.engine.interfaces import Candidate, Scoring
from syndroscan.lib.engine.problem import ScanProblem
from syndroscan.lib.engine.windows import TimeWindows
from syndroscan.lib.engine.zones.circles import Circles


def windows_of(problem: ScanProblem) -> TimeWindows:
    """Return the problem's windows, less the whole period, in which the region has just the cases expected."""
    return replace(problem.windows, whole_period=False)


def best_windows(problem: ScanProblem) -> list[Candidate]:
    """Search the observed data, as one circle with every area at its centre."""
    region = Circles.of_lists(Sites.unplaced(np.zeros(problem.counts.shape[1], np.int64)), [np.zeros(1, np.int32)])
    totals = problem.running_totals(windows_of(problem), region.cell_of_area)
    return [replace(each, centre=None) for each in region.best_zones(totals, problem.scoring, problem.reporting)]


@kernel
def raise_maxima(totals: Ints, expected: Floats, windows: Ints, scoring: Scoring, best: Floats) -> None:
    """Raise each replicate's `best` to its highest score in any window. `totals` is [span, replicate]."""
    running, means = np.zeros((len(totals) + 1, len(best))), np.append(0, np.cumsum(expected))
    for span in range(len(totals)):
        for k in range(len(best)):
            running[span + 1, k] = running[span, k] + totals[span, k]
    for window in range(len(windows)):
        first, after = np.uint64(windows[window, 0]), np.uint64(windows[window, 1])
        mean, hopeful = means[after] - means[first], False
        for k in range(len(best)):  # a loop with no branch, which is vectorised
            hopeful |= scoring.may_beat(running[after, k] - running[first, k], mean, best[k])
        for k in range(len(best) if hopeful else 0):
            observed = running[after, k] - running[first, k]
            if scoring.may_beat(observed, mean, best[k]):
                best[k] = max(best[k], scoring.score(observed, mean))
