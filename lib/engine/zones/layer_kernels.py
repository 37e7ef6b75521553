"""The inner loops of the circular scan, for scores that have layers (see layers.py).

Replicates are searched a block at a time. Every zone gets a ceiling on its score, in single precision and with no
logarithm. Only where that passes a replicate's best score so far is the zone added up again and scored exactly.
"""

from typing import Any

import numpy as np

from syndroscan.lib.core import Floats, Ints, inlined_kernel, kernel
from syndroscan.lib.engine.combiner import combined_score
from syndroscan.lib.engine.lanes import (
    BLOCK,
    Reals,
    above,
    aligned_rows,
    each,
    inverse_or_more,
    larger,
    reals,
    store_reals,
    trailing_zeros,
)
from syndroscan.lib.engine.layers import Rules
from syndroscan.lib.engine.zones.circle_kernels import Lists

_SHARE, _SLACK = 0.995, 1e-4  # a ceiling is compared with a little less than the best score, to allow for rounding
_LEAST_DIVISOR = 1e-20
_NO_EVIDENCE = 1e-12  # a score this small is the rounding of sums that equal their means


@kernel
def best_zones(
    circles: Lists, sums: tuple[Floats, Floats, Ints], totals: Floats, rules: Rules, floor: float, margin: float
) -> tuple[Floats, Ints]:
    """Search observed `RunningTotals`. Returns the [centre, window] best scores above the floor, and their sizes."""
    (members, starts, stops), (counts, means, rows) = circles, sums
    scores, sizes = np.zeros((len(starts), len(rows))), np.zeros((len(starts), len(rows)), np.int64)
    _, sets, layers = totals.shape
    observed, expected = np.empty((sets, layers)), np.empty((sets, layers))
    for window in range(len(rows)):
        (longer, shorter), against = rows[window], totals[window]
        for centre in range(len(starts)):
            observed[:], expected[:], best = 0, 0, max(floor, _NO_EVIDENCE)
            for zone in range(starts[centre], stops[centre]):
                site = members[zone]
                for k in range(sets):
                    for layer in range(layers):
                        observed[k, layer] += counts[longer, site, k, layer] - counts[shorter, site, k, layer]
                        expected[k, layer] += means[longer, site, k, layer] - means[shorter, site, k, layer]
                llr = combined_score(rules, observed, expected, against)
                if llr > best + margin:
                    best, scores[centre, window], sizes[centre, window] = llr, llr, zone - starts[centre] + 1
    return scores, sizes


@inlined_kernel
def _lowest_bits(many: int) -> int:
    return -1 if many >= 64 else (1 << max(many, 0)) - 1


@inlined_kernel
def _divided(high: Reals, low: Reals, divisor: Reals) -> tuple[Reals, Reals]:
    inverse = inverse_or_more(larger(divisor, _LEAST_DIVISOR))
    return larger(high, 0.0) * inverse, larger(low, 0.0) * inverse


@inlined_kernel
def _hopeful(rules: Rules, excess: Any, expected: Floats, totals: Floats, bars: Any) -> tuple[int, int]:
    """The bits of the replicates whose ceilings are above their bars."""
    high, low, divisor = rules.each_set.ceilings(excess, expected, totals, 0)
    if len(expected) > 1:
        high, low = _divided(high, low, divisor)
        for k in range(1, len(expected)):
            rise, fall = _divided(*rules.each_set.ceilings(excess, expected, totals, k))
            high, low = high + rise, low + fall
        divisor = each(1.0)
    if rules.restrictions.low:
        high = larger(high, low) if rules.restrictions.high else low
    return above(high, reals(bars, 0) * divisor)


@kernel
def raise_maxima(circles: Lists, sums: Floats, means: Floats, totals: Floats, rules: Rules, best: Floats) -> None:
    """Raise each replicate's `best` to its highest score in one window.

    `sums` is [site, data set, layer, BLOCK], and `means` is the same without the last axis.
    """
    members, starts, stops = circles
    sites, sets, layers = means.shape
    width, flat_sums, flat_means = sets * layers, sums.reshape(means.size, BLOCK), means.reshape(means.size)
    rough = aligned_rows(sites * width, np.float32)
    for line in range(len(rough)):
        for lane in range(BLOCK):
            rough[line, lane] = flat_sums[line, lane] - flat_means[line]
    bars = aligned_rows(1, np.float32)
    bars[:] = 0
    for lane in range(len(best)):
        bars[0, lane] = max(best[lane] * _SHARE - _SLACK, 0)
    in_use = _lowest_bits(len(best)), _lowest_bits(len(best) - 64)
    excess, expected = aligned_rows(width, np.float32), np.empty((sets, layers))
    flat_expected = expected.reshape(width)
    # A replicate's exact sums are of the members before `reached`, and are brought up to date only when needed.
    exact, reached = np.empty((BLOCK, sets, layers)), np.full(BLOCK, -1)
    flat_exact = exact.reshape(BLOCK, width)
    for centre in range(len(starts)):
        excess[:], expected[:], reached[:] = 0, 0, -1
        for zone in range(starts[centre], stops[centre]):
            first = np.uint64(members[np.uint64(zone)]) * np.uint64(width)
            for line in range(np.uint64(width)):
                store_reals(excess, line, reals(excess, line) + reals(rough, first + line))
                flat_expected[line] += flat_means[first + line]
            low, high = _hopeful(rules, excess, expected, totals, bars)
            low, high = low & in_use[0], high & in_use[1]
            while low | high:
                lane = trailing_zeros(low) if low else 64 + trailing_zeros(high)
                low, high = (low & (low - 1), high) if low else (low, high & (high - 1))
                if reached[lane] < 0:
                    flat_exact[lane], reached[lane] = 0, starts[centre]
                for line in range(width):
                    total = flat_exact[lane, line]
                    for member in range(reached[lane], zone + 1):
                        total += flat_sums[np.uint64(members[np.uint64(member)] * width + line), lane]
                    flat_exact[lane, line] = total
                reached[lane] = zone + 1
                llr = combined_score(rules, exact[lane], expected, totals)
                if llr > max(best[lane], _NO_EVIDENCE):
                    best[lane], bars[0, lane] = llr, max(llr * _SHARE - _SLACK, 0)


@kernel
def raise_region_maxima(
    running: Floats, means: Floats, windows: Ints, totals: Floats, rules: Rules, best: Floats
) -> None:
    """Do the same for the whole region in every window, from running totals by span in place of sums by site."""
    region = np.zeros(1, np.int32), np.zeros(1, np.int64), np.ones(1, np.int64)
    sums, mean = np.empty_like(running[:1]), np.empty_like(means[:1])
    flat_sums, flat_running = sums.reshape(sums.size), running.reshape(len(running), sums.size)
    flat_mean, flat_means = mean.reshape(mean.size), means.reshape(len(means), mean.size)
    for window in range(len(windows)):
        first, after = windows[window]
        for k in range(sums.size):
            flat_sums[k] = flat_running[after, k] - flat_running[first, k]
        for k in range(mean.size):
            flat_mean[k] = flat_means[after, k] - flat_means[first, k]
        raise_maxima(region, sums, mean, totals[window], rules, best)
