"""The inner loops of the circular scan.

Replicates are searched a block at a time, with counts held as [site, replicate] in narrow integers, so that one
vector add and one compare advance dozens of them. A logarithm is taken only for a count above its replicate's
limit: the largest count known not to beat that replicate's best score so far. Limits are tabled by score level and
by band of expected count. They only ever skip work, so the maxima are exact.
"""

import numpy as np

from syndroscan.lib.arrays import Floats, Ints, kernel
from syndroscan.lib.detect.score import divergence, score

BLOCK = 128  # replicates searched together
_LEVEL_STEP, _LEVELS = 0.25, 96
# A band is found from the leading bits of (expected + _SHIFT): sixteen bands to each doubling, with no logarithm.
_SHIFT, _DROPPED_BITS = 0.25, 48
_FIRST_BAND = int(np.float64(_SHIFT).view(np.int64)) >> _DROPPED_BITS


@kernel
def best_windows(starts: Ints, members: Ints, counts: Floats, expected: Floats, cases: float) -> Floats:
    """[centre] the best window's score, number of sites and number of days. Ties go to the shorter, then smaller.

    `counts` and `expected` are [length - 1, site]: totals over the last `length` days.
    """
    best = np.zeros((len(starts) - 1, 3))
    for length in range(len(counts)):
        for centre in range(len(starts) - 1):
            observed = mean = 0.0
            for zone in range(starts[centre], starts[centre + 1]):
                observed += counts[length, members[zone]]
                mean += expected[length, members[zone]]
                llr = score(observed, mean, cases)
                if llr > best[centre, 0]:
                    best[centre, 0], best[centre, 1], best[centre, 2] = llr, zone - starts[centre] + 1, length + 1
    return best


def band_edges(most_expected: float) -> Floats:
    """The lower edge of every band up to the one after that of `most_expected`, and the upper edge of that."""
    last = int(np.float64(most_expected + _SHIFT).view(np.int64)) >> _DROPPED_BITS
    return (np.arange(_FIRST_BAND, last + 3) << _DROPPED_BITS).view(np.float64) - _SHIFT


@kernel
def _harmless(count: int, low: float, high: float, cases: float, level: float) -> bool:
    """Whether count + t cases score at most `level` against low + t expected, all across the band.

    The divergence is convex in its two arguments together, so the band's two ends settle it.
    """
    top = count + high - low
    return top <= cases and max(divergence(count, low, cases), divergence(top, high, cases)) <= level


@kernel
def count_limits(edges: Floats, cases: float) -> Ints:
    """[level, band] limits. A zone's own is its band's, plus the whole cases by which it expects more than the edge."""
    limits = np.empty((_LEVELS, len(edges) - 1), np.int64)
    for band in range(len(edges) - 1):
        low, high = edges[band], edges[band + 1]
        count = max(1, int(low))
        for level in range(_LEVELS):
            stride = 1
            while stride:  # gallop up, then halve back
                if _harmless(count + stride, low, high, cases, level * _LEVEL_STEP - 1e-6):
                    count += stride
                    stride *= 2
                else:
                    stride //= 2
            limits[level, band] = count
    return limits


@kernel
def raise_maxima(
    starts: Ints, members: Ints, counts: Ints, expected: Floats, cases: float, edges: Floats, limits: Ints, best: Floats
) -> None:
    """Raise each replicate's `best` to its highest score in one window.

    `counts` is [site, BLOCK], of the same integer type as `limits`, and is zero beyond the replicates in `best`.
    """
    levels, bands = np.full(BLOCK, _LEVELS - 1), limits.shape[1]
    for k in range(len(best)):
        levels[k] = int(min(best[k] / _LEVEL_STEP, _LEVELS - 1))
    current = np.empty((bands, BLOCK), counts.dtype)
    for band in range(bands):
        for k in range(BLOCK):
            current[band, k] = limits[levels[k], band]
    running = np.empty(BLOCK, counts.dtype)  # the zone's count, less `allowance`
    for centre in range(len(starts) - 1):
        for k in range(BLOCK):
            running[k] = 0
        mean, allowance = 0.0, 0
        for zone in range(starts[centre], starts[centre + 1]):
            site = np.uint32(members[zone])  # unsigned, so that indexing needs no test for wrap-around
            mean += expected[site]
            here = np.uint32((np.float64(mean + _SHIFT).view(np.int64) >> _DROPPED_BITS) - _FIRST_BAND)
            change = int(mean - edges[here]) - allowance
            allowance += change
            over = False
            for k in range(BLOCK):
                running[k] += counts[site, k] - change
                over |= running[k] > current[here, k]
            if not over:
                continue
            for k in range(len(best)):
                if running[k] > current[here, k]:
                    best[k] = max(best[k], score(float(running[k] + allowance), mean, cases))
                    level = int(min(best[k] / _LEVEL_STEP, _LEVELS - 1))
                    if level > levels[k]:
                        levels[k] = level
                        for band in range(bands):
                            current[band, k] = limits[level, band]
