"""The inner loops of the circular scan.

Replicates are searched a block at a time, with counts held as [site, replicate] in narrow integers, so that one
vector add and one compare advance dozens of them. A logarithm is taken only for a count above its replicate's
limit: the largest count known not to beat that replicate's best score so far. Limits are tabled by score level and
by band of expected count. A circle grows by a group of sites at a time: if the count after the group is within the
limit of its first zone, so is every zone of the group. Low rates have floors in the same way. Limits and floors only
ever skip work, so the maxima are exact.
"""

import math
from typing import TypeAlias

import numpy as np

from syndroscan.lib.core import Floats, Ints, inlined_kernel, kernel
from syndroscan.lib.engine.interfaces import Keep, Scoring
from syndroscan.lib.engine.lanes import BLOCK, add, beyond, row, store, trailing_zeros

Lists: TypeAlias = tuple[Ints, Ints, Ints]  # the members, starts and stops of `Circles`

GROUP = 8  # sites
_LEVEL_STEP, _LEVELS = 0.25, 96
# A band is found from the leading bits of (expected + _SHIFT): sixteen bands to each doubling, with no logarithm.
_SHIFT, _DROPPED_BITS = 0.25, 48
_FIRST_BAND = int(np.float64(_SHIFT).view(np.int64)) >> _DROPPED_BITS


@kernel
def best_zones(
    circles: Lists, totals: tuple[Floats, Floats, Ints], scoring: Scoring, keep: int, floor: float, margin: float
) -> tuple[Floats, Ints]:
    """Search observed `RunningTotals`. Returns the [centre, window] scores that a rule keeps, and their sizes."""
    (members, starts, stops), (counts, expected, rows) = circles, totals
    scores, sizes = np.zeros((len(starts), len(rows))), np.zeros((len(starts), len(rows)), np.int64)
    best, leader = floor, (-1, -1)
    for centre in range(len(starts)):
        for window in range(len(rows)):
            if keep == Keep.EACH_WINDOW or (keep == Keep.EACH_CENTRE and not window):
                best, leader = floor, (-1, -1)
            longer, shorter = np.uint64(rows[window, 0]), np.uint64(rows[window, 1])
            observed, mean, size = 0.0, 0.0, 0
            for zone in range(starts[centre], stops[centre]):
                site = np.uint32(members[np.uint64(zone)])
                observed += counts[longer, site] - counts[shorter, site]
                mean += expected[longer, site] - expected[shorter, site]
                if scoring.may_beat(observed, mean, best):
                    llr = scoring.score(observed, mean)
                    if llr > best + margin:
                        best, size = llr, zone - starts[centre] + 1
            if size:
                if leader[0] >= 0:
                    scores[leader] = 0
                leader = centre, window
                scores[leader], sizes[leader] = best, size
    return scores, sizes


@kernel
def stops_within(members: Ints, starts: Ints, stops: Ints, sizes: Floats, cap: float) -> Ints:
    """Return [centre] where its circle stops, if the sizes of its sites may add up to at most `cap`."""
    cut = starts.copy()
    for centre in range(len(starts)):
        size, zone = 0.0, starts[centre]
        while zone < stops[centre]:
            size += sizes[np.uint32(members[np.uint64(zone)])]
            if size > cap:
                break
            zone += 1
        cut[centre] = zone
    return cut


def band_edges(most_expected: float) -> Floats:
    """Return the edges of the bands of expected counts, up to one band beyond that of `most_expected`."""
    last = int(np.float64(most_expected + _SHIFT).view(np.int64)) >> _DROPPED_BITS
    return (np.arange(_FIRST_BAND, last + 3) << _DROPPED_BITS).view(np.float64) - _SHIFT


@kernel
def _cannot_pass(count: int, low: float, high: float, scoring: Scoring, level: float) -> bool:
    """Whether count + t cases score at most `level` against low + t expected, all across the band.

    The bound is convex in its two arguments together, so the band's two ends settle it.
    """
    top = count + high - low
    return top <= scoring.cases and max(scoring.bound(count, low), scoring.bound(top, high)) <= level


@kernel
def count_limits(edges: Floats, scoring: Scoring) -> Ints:
    """Table [level, band] limits. A zone's is its band's, plus the whole cases that it expects beyond the edge."""
    limits = np.empty((_LEVELS, len(edges) - 1), np.int64)
    for band in range(len(edges) - 1):
        low, high = edges[band], edges[band + 1]
        count = max(1, int(low))
        for level in range(_LEVELS):
            stride = 1
            while stride:  # gallop up, then halve back
                if _cannot_pass(count + stride, low, high, scoring, level * _LEVEL_STEP - 1e-6):
                    count += stride
                    stride *= 2
                else:
                    stride //= 2
            limits[level, band] = count
    return limits


@kernel
def _cannot_fall(count: int, low: float, high: float, scoring: Scoring, level: float) -> bool:
    """Whether count + the whole part of t cases score at most `level` against low + t expected, all across the band."""
    step = min(high - low, 1.0)
    top = count + high - low - step
    inside = count >= 0 and high < scoring.cases
    return inside and scoring.bound(count, low + step) <= level and scoring.bound(top, high) <= level


@kernel
def count_floors(edges: Floats, scoring: Scoring) -> Ints:
    """Table [level, band] floors: the smallest counts known not to be too low. They are used as limits are."""
    floors = np.empty((_LEVELS, len(edges) - 1), np.int64)
    for band in range(len(edges) - 1):
        low, high = edges[band], edges[band + 1]
        count = math.ceil(min(low + 1, high))
        for level in range(_LEVELS):
            stride = 1
            while stride:
                if _cannot_fall(count - stride, low, high, scoring, level * _LEVEL_STEP - 1e-6):
                    count -= stride
                    stride *= 2
                else:
                    stride //= 2
            floors[level, band] = count
    return floors


@kernel
def _band(mean: float) -> int:
    return int(np.float64(mean + _SHIFT).view(np.int64) >> _DROPPED_BITS) - _FIRST_BAND


@kernel
def _level(best: float) -> int:
    return int(min(best / _LEVEL_STEP, _LEVELS - 1))


@inlined_kernel
def _update_levels(current: Ints, levels: Ints, best: Floats, limits: Ints, floors: Ints | None, least: int) -> None:
    """Give each replicate whose level has risen its limits, and any floors in the second half of `current`."""
    bands = len(current) // 2
    for k in range(len(best)):
        level = _level(best[k])
        if level > levels[k]:
            levels[k] = level
            for band in range(least, bands):
                current[np.uint32(band), k] = limits[np.uint32(level), np.uint32(band)]
                if floors is not None:
                    current[np.uint32(bands + band), k] = floors[np.uint32(level), np.uint32(band)]


@kernel
def raise_maxima(
    circles: Lists,
    counts: Ints,
    expected: Floats,
    scoring: Scoring,
    edges: Floats,
    limits: Ints,
    floors: Ints | None,
    best: Floats,
) -> None:
    """Raise each replicate's `best` to its highest score in one window.

    `counts` is [site, BLOCK], and is zero beyond the replicates in `best`. Its integer type must hold a group's
    total, and that of `limits` a zone's.
    """
    members, starts, stops = circles
    levels, bands = np.full(len(best), -1), min(limits.shape[1], _band(expected.sum()) + 2)
    current, spare = np.zeros((2 * bands, BLOCK), limits.dtype), np.zeros((2, BLOCK), limits.dtype)
    current[bands:] = -np.iinfo(limits.dtype).max  # for lanes with no replicate, which have no cases
    # Where a group expects more cases than a large zone's count varies by, no group would be skipped.
    by_group = GROUP * expected.mean() < math.sqrt(expected.sum()) / 2 + 4
    least_band, raised = _band(expected.min()), True
    for centre in range(len(starts)):
        if raised:
            _update_levels(current, levels, best, limits, floors, least_band)
        count, before, stop, raised = row(spare, 0), 0.0, stops[centre], False
        for first in range(starts[centre], stop, GROUP):
            # Both ways through a group add up its expected counts in the same order, and so give the same bits.
            if by_group and first + GROUP <= stop:
                site = np.uint32(members[np.uint64(first)])  # unsigned, so that indexing needs no test for wrap-around
                more, gained = row(counts, site), expected[site]
                mean = before + gained
                for step in range(1, GROUP):
                    site = np.uint32(members[np.uint64(first + step)])
                    more = add(more, row(counts, site))
                    gained += expected[site]
                here, ahead = np.uint32(_band(mean)), add(count, more)
                low, high = beyond(ahead, int(mean - edges[here]), row(current, here))
                if floors is not None and not low | high:  # the count before the group, against its last zone's floor
                    here = np.uint32(_band(before + gained))
                    low, high = beyond(row(current, bands + here), -int(before + gained - edges[here]), count)
                if not low | high:
                    count, before = ahead, before + gained
                    continue
            gained = 0.0
            for zone in range(first, min(first + GROUP, stop)):
                site = np.uint32(members[np.uint64(zone)])
                count = add(count, row(counts, site))
                gained += expected[site]
                mean = before + gained
                here, low, high = np.uint32(_band(mean)), 0, 0
                if floors is None or scoring.restrictions.high:
                    low, high = beyond(count, int(mean - edges[here]), row(current, here))
                if floors is not None:
                    fallen = beyond(row(current, bands + here), -int(mean - edges[here]), count)
                    low, high = low | fallen[0], high | fallen[1]
                if low | high:
                    store(spare, 1, count)
                while low | high:
                    k = trailing_zeros(low) if low else 64 + trailing_zeros(high)
                    low, high = (low & (low - 1), high) if low else (low, high & (high - 1))
                    if k < len(best) and scoring.may_beat(float(spare[1, k]), mean, best[k]):
                        llr = scoring.score(float(spare[1, k]), mean)
                        if llr > best[k]:
                            best[k], raised = llr, True
            before += gained
