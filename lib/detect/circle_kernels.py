"""The inner loops of the circular scan.

Replicates are searched a block at a time, with counts held as [site, replicate] in narrow integers, so that one
vector add and one compare advance dozens of them. A logarithm is taken only for a count above its replicate's
limit: the largest count known not to beat that replicate's best score so far. Limits are tabled by score level and
by band of expected count. A circle grows by a group of sites at a time: if the count after the group is within the
limit of its first zone, so is every zone of the group. Limits only ever skip work, so the maxima are exact.
"""

import numpy as np

from syndroscan.lib.arrays import Floats, Ints, kernel
from syndroscan.lib.detect.lanes import BLOCK as BLOCK
from syndroscan.lib.detect.lanes import add, beyond, row, store, trailing_zeros
from syndroscan.lib.detect.score import divergence, may_beat, score

GROUP = 8  # sites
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
                if not may_beat(observed, mean, cases, best[centre, 0]):
                    continue
                llr = score(observed, mean, cases)
                if llr > best[centre, 0]:
                    best[centre, 0], best[centre, 1], best[centre, 2] = llr, zone - starts[centre] + 1, length + 1
    return best


@kernel
def within_share(starts: Ints, members: Ints, sizes: Floats, cap: float) -> tuple[Ints, Ints]:
    """The starts and members of circles cut short where their size would pass `cap`."""
    new_starts, kept, total = np.zeros_like(starts), np.empty_like(members), 0
    for centre in range(len(starts) - 1):
        size = 0.0
        for site in members[starts[centre] : starts[centre + 1]]:
            size += sizes[site]
            if size > cap:
                break
            kept[total] = site
            total += 1
        new_starts[centre + 1] = total
    return new_starts, kept[:total]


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
def _band(mean: float) -> int:
    return int(np.float64(mean + _SHIFT).view(np.int64) >> _DROPPED_BITS) - _FIRST_BAND


@kernel
def _level(best: float) -> int:
    return int(min(best / _LEVEL_STEP, _LEVELS - 1))


@kernel
def raise_maxima(
    starts: Ints, members: Ints, counts: Ints, expected: Floats, cases: float, edges: Floats, limits: Ints, best: Floats
) -> None:
    """Raise each replicate's `best` to its highest score in one window.

    `counts` is [site, BLOCK], and is zero beyond the replicates in `best`. Its integer type must hold a group's
    total, and that of `limits` a zone's.
    """
    levels, bands = np.full(BLOCK, _LEVELS - 1), min(limits.shape[1], _band(expected.sum()) + 2)
    for k in range(len(best)):
        levels[k] = _level(best[k])
    current = np.empty((bands, BLOCK), limits.dtype)
    for band in range(bands):
        for k in range(BLOCK):
            current[band, k] = limits[np.uint32(levels[k]), band]
    spare = np.zeros((2, BLOCK), limits.dtype)
    for centre in range(len(starts) - 1):
        count, before, stop = row(spare, 0), 0.0, starts[centre + 1]
        for first in range(starts[centre], stop, GROUP):
            # Both ways through a group add up its expected counts in the same order, and so give the same bits.
            if first + GROUP <= stop:
                site = np.uint32(members[np.uint64(first)])  # unsigned, so that indexing needs no test for wrap-around
                more, gained = row(counts, site), expected[site]
                mean = before + gained
                for step in range(1, GROUP):
                    site = np.uint32(members[np.uint64(first + step)])
                    more = add(more, row(counts, site))
                    gained += expected[site]
                here, ahead = np.uint32(_band(mean)), add(count, more)
                low, high = beyond(ahead, int(mean - edges[here]), row(current, here))
                if not low | high:
                    count, before = ahead, before + gained
                    continue
            gained = 0.0
            for zone in range(first, min(first + GROUP, stop)):
                site = np.uint32(members[np.uint64(zone)])
                count = add(count, row(counts, site))
                gained += expected[site]
                mean = before + gained
                here = np.uint32(_band(mean))
                low, high = beyond(count, int(mean - edges[here]), row(current, here))
                while low | high:
                    k = trailing_zeros(low) if low else 64 + trailing_zeros(high)
                    low, high = (low & (low - 1), high) if low else (low, high & (high - 1))
                    store(spare, 1, count)
                    if k < len(best) and may_beat(float(spare[1, k]), mean, cases, best[k]):
                        best[k] = max(best[k], score(float(spare[1, k]), mean, cases))
                        level = _level(best[k])
                        if level > levels[k]:
                            levels[k] = level
                            for band in range(bands):
                                current[band, k] = limits[level, band]
            before += gained
