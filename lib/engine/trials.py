"""Scan many trials of one day at once. A trial is the same `ScanProblem` with one simulated outbreak's cases added.

The answers are those of `find_clusters` on each trial, several times sooner: see tests/benchmarks/kernels.py. Counts
are held as [length - 1, site, trial], so that one vector step advances a block of trials. A bound in single precision
only ever skips work: every score comes from `PoissonScore`.
"""

import numpy as np

from syndroscan.lib.core import Floats, Ints, kernel
from syndroscan.lib.engine.models.poisson import PoissonScore
from syndroscan.lib.engine.problem import ScanProblem
from syndroscan.lib.engine.reporting.no_overlap import NoOverlap
from syndroscan.lib.engine.restrictions import HIGH_RATES
from syndroscan.lib.engine.windows import RunningTotals
from syndroscan.lib.engine.zones.circle_kernels import Lists
from syndroscan.lib.engine.zones.circles import Circles

_TWO, _FOUR, _SLACK = np.float32(2), np.float32(4), 0.98


def can_search_trials(problem: ScanProblem) -> bool:
    """Whether `detecting_scores` applies: a prospective scan of circles, with the plain Poisson score."""
    plain = type(scoring := problem.scoring) is PoissonScore and scoring.restrictions == HIGH_RATES
    return plain and isinstance(problem.zones, Circles) and isinstance(problem.reporting, NoOverlap)


def detecting_scores(
    problem: ScanProblem, trials: Ints, intervals: Ints, areas: Ints, extra: Ints | None, floor: float
) -> Floats:
    """Return [trial] the score of the first reported cluster above `floor` that holds one of its cases, or 0.

    `trials`, `intervals` and `areas` describe each case within the windows; trials are numbered from 0. Each trial adds
    its cases to the problem's counts, and `extra[trial]` cases to the study's total. If `extra` is None there is one
    trial, whose cases the counts hold already.
    """
    circles, windows = problem.zones, problem.windows
    cases: Floats = np.add(problem.cases, [0] if extra is None else extra, dtype=float)
    assert isinstance(circles, Circles)
    totals = RunningTotals.of(problem.counts, problem.expected, windows, circles.cell_of_area)
    added = np.zeros((*totals.counts[1:].shape, len(cases)), np.int32)
    np.add.at(added, (windows.intervals - 1 - intervals, circles.cell_of_area[areas], trials), np.int32(1))
    for length in range(1, len(added)):
        added[length] += added[length - 1]
    scores = np.full(len(cases), -1.0)
    for top in (True, False):  # mostly the highest cluster is the outbreak's, and the rest need not be ranked
        if len(left := np.flatnonzero(scores < 0)):
            theirs, zones = added.take(left, axis=2), (circles.members, circles.starts, circles.stops)
            counts = totals.counts[1:, :, None].astype(np.int32) + theirs * np.int32(extra is not None)
            scale = cases[left] / problem.cases
            found = _windows_above(zones, counts, totals.expected[1:], scale, cases[left], floor, top)
            scores[left] = _first_detecting(circles.starts, circles.members, found, theirs, top)
    return scores


@kernel
def _windows_above(
    circles: Lists, counts: Ints, expected: Floats, scale: Floats, cases: Floats, floor: float, top: bool
) -> Floats:
    """[trial, centre] the best window's score, sites and days, or zeros if none scores above `floor`.

    A trial expects its `scale` times `expected[length - 1, site]`. With `top`, only each trial's highest is sure.
    """
    members, starts, stops = circles
    trials = counts.shape[2]
    found, best = np.zeros((trials, len(starts), 3)), np.full(trials, floor)
    rough_scale, rough_cases = scale.astype(np.float32), cases.astype(np.float32)
    running, bar, over = np.empty(trials, np.int32), np.empty(trials, np.float32), np.empty(trials, np.bool_)
    for centre in range(len(starts)):
        for k in range(trials):
            best[k] = best[k] if top else floor
            bar[k] = best[k] * _SLACK
        for length in range(len(counts)):
            running[:] = 0
            mean = 0.0
            for zone in range(starts[centre], stops[centre]):
                site = np.uint32(members[zone])
                mean += expected[length, site]
                rough, hopeful = np.float32(mean), False
                for k in range(trials):  # `PoissonScore.may_beat`, without branches
                    running[k] += counts[length, site, k]
                    seen, due = np.float32(running[k]), rough * rough_scale[k]
                    excess, spread, outside = seen - due, due * (_FOUR * seen + _TWO * due), rough_cases[k] - due
                    over[k] = excess * abs(excess) * ((seen + _TWO * due) * outside + spread) > (
                        bar[k] * spread * outside
                    )
                    hopeful |= over[k]
                if not hopeful:
                    continue
                for k in range(trials):
                    llr = (
                        PoissonScore(cases[k], HIGH_RATES, True).score(np.float64(running[k]), mean * scale[k])
                        if over[k]
                        else 0.0
                    )
                    if llr > best[k]:
                        best[k], bar[k] = llr, llr * _SLACK
                        found[k, centre, 0], found[k, centre, 1] = llr, zone - starts[centre] + 1
                        found[k, centre, 2] = length + 1
    return found


@kernel
def _first_detecting(starts: Ints, members: Ints, found: Floats, added: Ints, top: bool) -> Floats:
    """[trial] the score of the first reported cluster that holds an added case; 0 if none does.

    Clusters are reported as the scan reports them: by falling score, skipping any that overlaps an earlier one.
    With `top`, only the first is looked at, and the answer is -1 if it holds no added case.
    """
    scores, taken = np.zeros(len(found)), np.empty(added.shape[1], np.bool_)
    for k in range(len(found)):
        taken[:] = False
        centres = np.flatnonzero(found[k, :, 0])
        for centre in centres[np.argsort(found[k, centres, 1] * 1e-13 - found[k, centres, 0], kind="mergesort")]:
            free, holds = True, False
            zone = members[starts[centre] : starts[centre] + int(found[k, centre, 1])]
            for site in zone:
                if taken[site]:
                    free = False
                    break
                holds |= added[int(found[k, centre, 2]) - 1, site, k] > 0
            if free and (holds or top):
                scores[k] = found[k, centre, 0] if holds else -1
                break
            if free:
                taken[zone] = True
    return scores
