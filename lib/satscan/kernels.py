"""The inner loops that SaTScan's analyses need beyond those of the daily scan."""

import heapq
import math

import numpy as np

from syndroscan.lib.arrays import Floats, Ints, kernel
from syndroscan.lib.detect.score import score

_TIE = 1e-9


@kernel
def restricted_score(
    observed: float, expected: float, cases: float, fewest: int, least_ratio: float, odds: bool
) -> float:
    """0 with too few cases, or too low a ratio: of risk inside to risk outside if `odds`, else observed to expected."""
    inside, outside = (cases - expected, cases - observed) if odds else (1.0, 1.0)
    if observed < fewest or observed * inside < least_ratio * expected * outside * (1 - 1e-12):
        return 0.0
    return score(observed, expected, cases)


@kernel
def best_zones(
    members: Ints,
    counts: Floats,
    expected: Floats,
    windows: Ints,
    cases: float,
    fewest: int,
    least_ratio: float,
    odds: bool,
) -> tuple[Floats, Ints]:
    """[window] the best score of one centre's zones, and its number of sites. Ties go to the smaller.

    `counts` and `expected` are [site, edge]: totals of the intervals before each edge.
    """
    best, sizes = np.zeros(len(windows)), np.zeros(len(windows), np.int64)
    observed, mean = np.zeros(len(windows)), np.zeros(len(windows))
    for size in range(1, len(members) + 1):
        site = members[size - 1]
        for k in range(len(windows)):
            observed[k] += counts[site, windows[k, 1]] - counts[site, windows[k, 0]]
            mean[k] += expected[site, windows[k, 1]] - expected[site, windows[k, 0]]
            if observed[k] - mean[k] > _reach(mean[k], cases) * math.sqrt(best[k]):
                llr = restricted_score(observed[k], mean[k], cases, fewest, least_ratio, odds)
                if llr > best[k] + _TIE:
                    best[k], sizes[k] = llr, size
    return best, sizes


@kernel
def _reach(expected: float, cases: float) -> float:
    """An excess of d cases scores at most (d / this)², which spares most logarithms."""
    return 1 / math.sqrt(0.5 / max(expected, 1e-300) + 1 / max(cases - expected, 1e-300))


@kernel
def raise_restricted_maxima(
    starts: Ints,
    members: Ints,
    smallest: Ints,
    counts: Ints,
    expected: Floats,
    cases: float,
    fewest: int,
    least_ratio: float,
    odds: bool,
    best: Floats,
) -> None:
    """Raise each replicate's `best` over zones of `smallest[centre]` cells or more. `counts` is [cell, replicate]."""
    lanes = len(best)
    running, roots = np.empty(lanes), np.sqrt(best)
    for centre in range(len(starts) - 1):
        running[:] = 0
        mean = 0.0
        for zone in range(starts[centre], starts[centre + 1]):
            cell = np.uint32(members[zone])
            mean += expected[cell]
            reach, over = _reach(mean, cases), False
            for k in range(lanes):
                running[k] += counts[cell, k]
                over |= (running[k] > mean + reach * roots[k]) & (running[k] >= fewest)
            if over and zone - starts[centre] + 1 >= smallest[centre]:
                for k in range(lanes):
                    if running[k] > mean + reach * roots[k]:
                        best[k] = max(best[k], restricted_score(running[k], mean, cases, fewest, least_ratio, odds))
                        roots[k] = math.sqrt(best[k])


@kernel
def along_network(starts: Ints, ends: Ints, lengths: Floats, centre: int, farthest: float) -> tuple[Ints, Floats]:
    """The sites within reach of a centre, nearest first and then in order of name, and their distances.

    As in SaTScan, a site's distance is by way of the first of its neighbours to join, even if another is a short cut.
    """
    sites, distances = np.empty(len(starts), np.int64), np.empty(len(starts))
    met, waiting, joined = np.zeros(len(starts), np.bool_), [(0.0, centre)], 0
    met[centre] = True
    while waiting and waiting[0][0] <= farthest:
        distance, site = heapq.heappop(waiting)
        sites[joined], distances[joined] = site, distance
        joined += 1
        for edge in range(starts[site], starts[site + 1]):
            if not met[ends[edge]]:
                met[ends[edge]] = True
                heapq.heappush(waiting, (distance + lengths[edge], ends[edge]))
    return sites[:joined], distances[:joined]
