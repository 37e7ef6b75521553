"""The inner loops of the circular scan.

Replicates are searched a block at a time, with counts held as [site, replicate] in narrow integers, so that one
vector add and one compare advance dozens of them. A logarithm is taken only for a count above its replicate's
limit: the largest count known not to beat that replicate's best score so far. Limits are tabled by score level and
by band of expected count. Low rates have floors in the same way. Both only ever skip work, so the maxima are exact.

A circle grows by a group of sites at a time, and the whole group is skipped if one test covers all its zones. With few
cases, the count after the group is tested against its first zone's limit. With many, that would always fail. Counts are
then held less the whole cases that their site expects, and the highest that their sum reaches in the group is tested.
"""

import math
from typing import TypeAlias

import numpy as np

from syndroscan.lib.core import Floats, Ints, inlined_kernel, kernel
from syndroscan.lib.engine.interfaces import Keep, Scoring
from syndroscan.lib.engine.lanes import (
    BLOCK,
    Lanes,
    add,
    aligned_rows,
    beyond,
    highest,
    lowest,
    row,
    store,
    trailing_zeros,
)

Lists: TypeAlias = tuple[Ints, Ints, Ints]  # the members, starts and stops of `Circles`
Tables: TypeAlias = tuple[Floats, Ints, Floats]  # edges; [side, level, band] limits and any floors; `running_losses`
Bits: TypeAlias = tuple[int, int]  # one for each lane

GROUP = 8  # sites
MOST_LOSS = 1000  # cases; a group with more is not tested as one, so that narrow integers cannot overflow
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


def running_losses(edges: Floats, limits: Ints, scoring: Scoring) -> Floats:
    """Add up, band by band, the most that any limit or floor comes nearer to the expected count.

    A group of sites that crosses several bands is tested against the first one's limits, less what is lost on the way.
    """
    room = (limits - edges[:-1]) * np.array([scoring.restrictions.high, -1])[: len(limits), None, None]
    return np.append(0, np.maximum(-np.diff(room), 0).max(axis=(0, 1)).cumsum())


@kernel
def _band(mean: float) -> int:
    return int(np.float64(mean + _SHIFT).view(np.int64) >> _DROPPED_BITS) - _FIRST_BAND


@kernel
def _level(best: float) -> int:
    return int(min(best / _LEVEL_STEP, _LEVELS - 1))


@inlined_kernel
def _update_levels(current: Ints, levels: Ints, best: Floats, limits: Ints, least_band: int) -> None:
    """Give each replicate whose level has risen its limits, and any floors in the second half of `current`."""
    bands = len(current) // 2
    for k in range(BLOCK):
        level = _level(best[k]) if k < len(best) else _LEVELS - 1
        if level > levels[k]:
            levels[k] = level
            for side in range(len(limits)):
                for band in range(least_band, bands):
                    current[np.uint32(side * bands + band), k] = limits[side, level, np.uint32(band)]


@inlined_kernel
def _outside(least: Lanes, most: Lanes, current: Ints, band: int, lower: float, upper: float, scoring: Scoring) -> Bits:
    """The lanes whose `most` is above their limit or whose `least` is below their floor.

    `lower` and `upper` are the least and most cases expected beyond the band's edge.
    """
    low = high = 0
    if scoring.restrictions.high:
        low, high = beyond(most, math.floor(lower), row(current, band))
    if scoring.restrictions.low:
        fallen = beyond(row(current, len(current) // 2 + band), -math.floor(upper), least)
        low, high = low | fallen[0], high | fallen[1]
    return low, high


@inlined_kernel
def _sparse_group(count: Lanes, first: int, members: Ints, counts: Ints, expected: Floats) -> tuple[Lanes, float]:
    """Add a group's sites to a count. Returns that, and the cases that they expect."""
    site = np.uint32(members[np.uint64(first)])  # unsigned, so that indexing needs no test for wrap-around
    more, gained = row(counts, site), expected[site]
    for step in range(1, GROUP):
        site = np.uint32(members[np.uint64(first + step)])
        more = add(more, row(counts, site))
        gained += expected[site]
    return add(count, more), gained


@inlined_kernel
def _busy_group(
    count: Lanes, first: int, members: Ints, counts: Ints, expected: Floats, taken: Floats
) -> tuple[Lanes, Lanes, Lanes, float, float]:
    """The same, with the least and most that the count is on the way, and the cases taken from the sites' counts."""
    site = np.uint32(members[np.uint64(first)])
    least = most = count = add(count, row(counts, site))
    gained, less = expected[site], taken[site]
    for step in range(1, GROUP):
        site = np.uint32(members[np.uint64(first + step)])
        count = add(count, row(counts, site))
        least, most, gained, less = (
            lowest(least, count),
            highest(most, count),
            gained + expected[site],
            less + taken[site],
        )
    return count, least, most, gained, less


@kernel
def raise_maxima(
    circles: Lists, counts: Ints, expected: Floats, taken: Floats, scoring: Scoring, tables: Tables, best: Floats
) -> None:
    """Raise each replicate's `best` to its highest score in one window.

    `counts` is [site, BLOCK], less the site's `taken`: the whole cases that it expects, or else zero for all sites.
    If none are taken, its integer type must hold a group's total. That of the tables must hold a zone's.
    """
    (members, starts, stops), (edges, limits, losses) = circles, tables
    levels, bands = np.full(BLOCK, -1), min(limits.shape[2], _band(expected.sum()) + 2)
    current, spare = aligned_rows(2 * bands, limits.dtype), np.zeros((2, BLOCK), limits.dtype)
    is_busy, least_band, raised = taken.any(), _band(expected.min()), True
    for centre in range(len(starts)):
        if raised:
            _update_levels(current, levels, best, limits, least_band)
        count, before, offset, stop, raised = row(spare, 0), 0.0, 0.0, stops[centre], False
        for first in range(starts[centre], stop, GROUP):
            # Every way through a group adds up its expected counts in the same order, and so gives the same bits.
            if first + GROUP <= stop:
                lower = before + expected[np.uint32(members[np.uint64(first)])]
                band, low, high = _band(lower), 1, 0
                if is_busy:
                    ahead, least, most, gained, less = _busy_group(count, first, members, counts, expected, taken)
                    loss = losses[np.uint32(_band(before + gained))] - losses[np.uint32(band)] + 1
                    if loss < MOST_LOSS:
                        lower = before - offset - edges[np.uint32(band)]
                        upper = lower + gained - less + loss
                        low, high = _outside(least, most, current, band, lower - loss, upper, scoring)
                else:
                    (ahead, gained), less, low = _sparse_group(count, first, members, counts, expected), 0.0, 0
                    if scoring.restrictions.high:
                        low, high = beyond(ahead, int(lower - edges[np.uint32(band)]), row(current, band))
                    if scoring.restrictions.low and not low | high:  # the count before, against the last zone's floor
                        band = _band(before + gained)
                        low, high = beyond(row(current, bands + band), -int(before + gained - edges[band]), count)
                if not low | high:
                    count, before, offset = ahead, before + gained, offset + less
                    continue
            gained = 0.0
            for zone in range(first, min(first + GROUP, stop)):
                site = np.uint32(members[np.uint64(zone)])
                count, gained, offset = add(count, row(counts, site)), gained + expected[site], offset + taken[site]
                mean = before + gained
                band = _band(mean)
                over_edge = mean - edges[np.uint32(band)] - offset
                low, high = _outside(count, count, current, band, over_edge, over_edge, scoring)
                if low | high:
                    store(spare, 1, count)
                while low | high:
                    k = trailing_zeros(low) if low else 64 + trailing_zeros(high)
                    low, high = (low & (low - 1), high) if low else (low, high & (high - 1))
                    if k < len(best) and scoring.may_beat(spare[1, k] + offset, mean, best[k]):
                        llr = scoring.score(spare[1, k] + offset, mean)
                        if llr > best[k]:
                            best[k], raised = llr, True
            before += gained
