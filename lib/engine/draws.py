"""Null draws that depend only on a key and the replicate's number.

The generator is SplitMix64, started afresh for each replicate. It is written out here because NumPy does not
promise the same draws from one version to the next, and a stored run must stay reproducible.
"""

import hashlib
import math

import numpy as np
from numpy.typing import NDArray

from syndroscan.lib.core import Floats, Ints, inlined_kernel, kernel

_GAMMA = np.uint64(0x9E3779B97F4A7C15)
_STEPS_PER_CELL = 4
_CASES_PER_CELL = 12  # above this, one draw per cell is quicker than placing each case
_DENSE = 1.5  # cases to a cell, from which `head_start` is quicker than placing each case
_MARGIN_SDS = 3  # by which a head start is expected to fall short of the total
_TAIL_SDS, _TAIL_COUNTS = 9, 12  # a count this far from its mean has a chance below the generator's resolution
_FEW_TRIALS = 24  # up to this, a binomial count is quickest drawn trial by trial


def stream_key(*parts: object) -> np.uint64:
    """Make a key from the seed and whatever else tells one stream of draws from another."""
    return np.uint64(int.from_bytes(hashlib.sha256("/".join(map(str, parts)).encode()).digest()[:8]))


@kernel
def _mix(bits: np.uint64) -> np.uint64:
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@kernel
def _start(key: np.uint64, replicate: int) -> NDArray[np.uint64]:
    state = np.empty(1, np.uint64)
    state[0] = _mix(key + np.uint64(replicate) * _GAMMA)
    return state


@inlined_kernel
def _fraction(bits: np.uint64) -> float:
    return float(np.int64(_mix(bits) >> np.uint64(11))) * 2.0**-53


@inlined_kernel
def _uniform(state: NDArray[np.uint64]) -> float:
    state[0] += _GAMMA
    return _fraction(state[0])


@kernel
def _log_ways(among: int, chosen: int) -> float:
    return math.lgamma(among + 1) - math.lgamma(chosen + 1) - math.lgamma(among - chosen + 1)


@kernel
def _from_mode(
    state: NDArray[np.uint64], trials: int, mode: int, peak: float, good: float, bad: float, used: int
) -> int:
    """Draw by inversion, taking outcomes outwards from the mode, so the cost grows only as the standard deviation.

    Outcome k + 1 is (trials - k) / (k + 1) x (good - used x k) / (bad + used x k) times as likely as outcome k.
    """
    while True:  # rounding can leave a sliver of the unit interval to no outcome: then draw again
        left = _uniform(state) - peak
        if left < 0:
            return mode
        up = down = mode
        above = below = peak
        while above + below > 1e-20:
            above *= (trials - up) * (good - used * up) / ((up + 1) * (bad + used * up))
            up += 1
            left -= above
            if left < 0:
                return up
            down -= 1
            below *= (down + 1) * (bad + used * down) / ((trials - down) * (good - used * down))
            left -= below
            if left < 0:
                return down


@kernel
def _binomial(state: NDArray[np.uint64], trials: int, chance: float) -> int:
    if trials == 0 or chance <= 0:
        return 0
    if chance >= 1:
        return trials
    mode = min(trials, int((trials + 1) * chance))
    peak = math.exp(_log_ways(trials, mode) + mode * math.log(chance) + (trials - mode) * math.log1p(-chance))
    return _from_mode(state, trials, mode, peak, chance, 1 - chance, 0)


@kernel
def _hypergeometric(state: NDArray[np.uint64], trials: int, good: int, among: int) -> int:
    least, most = max(0, trials + good - among), min(trials, good)
    if least == most:
        return least
    mode = max(least, min(most, int((trials + 1.0) * (good + 1.0) / (among + 2.0))))
    peak = math.exp(_log_ways(good, mode) + _log_ways(among - good, trials - mode) - _log_ways(among, trials))
    return _from_mode(state, trials, mode, peak, float(good), float(among - good - trials + 1), 1)


@kernel
def _running(weights: Floats) -> tuple[Floats, Ints]:
    """Return running totals, and for each of some equal steps through them, a cell at or before the step's start.

    With several steps to a cell that is most often the very cell, and the search has no branch to mispredict.
    """
    up_to, guide = np.cumsum(weights), np.zeros(_STEPS_PER_CELL * len(weights) + 2, np.int32)
    steps = _STEPS_PER_CELL * len(weights) / max(up_to[-1], 1e-300) * (1 + 1e-12)
    for cell in range(len(weights) - 1):
        guide[int(up_to[cell] * steps) + 1] += 1
    for step in range(1, len(guide)):
        guide[step] += guide[step - 1]
    return up_to, guide


@inlined_kernel
def _find(up_to: Floats, guide: Ints, fraction: float) -> int:
    """Find the first cell whose running total passes this fraction of the whole."""
    cell, target = np.uint32(guide[np.uint32(fraction * (len(guide) - 2))]), fraction * up_to[len(up_to) - 1]
    cell = np.uint32(cell + (up_to[cell] <= target))
    while up_to[cell] <= target:
        cell = np.uint32(cell + 1)
    return cell  # type: ignore[return-value]


@kernel
def split_cases(key: np.uint64, first: int, replicates: int, cases: int, shares: Floats) -> Ints:
    """Draw [span, replicate] how many of the study's cases fall in some spans, which have these shares."""
    totals = np.empty((len(shares), replicates), np.int64)
    for k in range(replicates):
        state, left, rest = _start(key, first + k), cases, 1.0
        for day in range(len(shares)):
            totals[day, k] = _binomial(state, left, shares[day] / max(rest, 1e-300))
            left -= totals[day, k]
            rest -= shares[day]
    return totals


@kernel
def spread_cases(key: np.uint64, first: int, totals: Ints, weights: Floats, counts: Ints) -> None:
    """Add each replicate's total to `counts[cell, replicate]`, multinomially by the cells' weights."""
    (up_to, guide), onwards = _running(weights), np.cumsum(weights[::-1])[::-1]
    for k in range(len(totals)):
        state, left = _start(key, first + k), totals[k]
        if left <= _CASES_PER_CELL * len(weights):
            for _ in range(left):
                counts[_find(up_to, guide, _uniform(state)), k] += 1
        else:
            for cell in range(len(weights)):
                here = _binomial(state, left, weights[cell] / onwards[cell]) if left else 0
                counts[cell, k] += here
                left -= here


@kernel
def deal_cases(key: np.uint64, first: int, totals: Ints, deck: Floats, dealt: Ints, counts: Ints) -> None:
    """Deal each replicate its total of further cases, without replacement, into `counts[cell, replicate]`.

    `deck` is each cell's cases, and `dealt[replicate, cell]` those that earlier days took; it is brought up to date.
    This is the shuffle of areas among cases, one day at a time and without ever listing the cases.
    """
    up_to, guide = _running(deck)
    for k in range(len(dealt)):
        state, left, among = _start(key, first + k), totals[k], int(up_to[-1]) - dealt[k].sum()
        if left <= _CASES_PER_CELL * len(deck) and 4 * (among - left) >= up_to[-1]:
            while left:  # pick any case, and pick again if it is one of those dealt: a cell's last so many
                fraction = _uniform(state)
                cell = _find(up_to, guide, fraction)
                if fraction * up_to[-1] < up_to[cell] - dealt[k, cell]:
                    dealt[k, cell] += 1
                    counts[cell, k] += 1
                    left -= 1
        else:
            for cell in range(len(deck)):
                good = int(deck[cell]) - dealt[k, cell]
                here = _hypergeometric(state, left, good, among)
                dealt[k, cell] += here
                counts[cell, k] += here
                left -= here
                among -= good


@kernel
def _table(chances: Floats, mean: float, trials: float) -> tuple[int, int]:
    """Fill `chances` for a binomial count, or with 0 trials a Poisson one. Returns the least count, and how many."""
    reach = int(_TAIL_SDS * math.sqrt(mean)) + _TAIL_COUNTS
    mode, odds = int(mean), mean / (trials - mean) if trials else 0.0
    least, most = max(0, mode - reach), min(mode + reach, int(trials)) if trials else mode + reach
    chances[mode - least] = 1
    for count in range(mode, most):
        gain = odds * (trials - count) if trials else mean
        chances[count + 1 - least] = chances[count - least] * (gain / (count + 1))
    for count in range(mode, least, -1):
        gain = odds * (trials - count + 1) if trials else mean
        chances[count - 1 - least] = chances[count - least] * (count / gain)
    return least, most - least + 1


@kernel
def head_start(key: np.uint64, first: int, totals: Ints, means: Floats, people: Floats, counts: Ints) -> Ints:
    """Place most of each replicate's cases in `counts[cell, replicate]`, one draw to a cell. Returns how many are left.

    Cells get independent counts, a little below their means: binomial if they have `people`, and otherwise Poisson.
    Given their sum, those are just as `spread_cases` or `deal_cases` would have placed so many, so either can add the
    rest. A replicate whose sum passes its total starts again from nothing. Sparse counts get no head start.
    """
    left, whole = totals.copy(), means.sum()
    if whole < max(_DENSE * len(means), 4 * _MARGIN_SDS**2):
        return left
    share, states = 1 - _MARGIN_SDS / math.sqrt(whole), np.empty(len(totals), np.uint64)
    for k in range(len(totals)):
        states[k] = _start(key, first + k)[0]
    chances, fractions = np.empty(2 * (int(_TAIL_SDS * math.sqrt(means.max())) + _TAIL_COUNTS) + 1), np.empty(len(left))
    for cell in np.flatnonzero(means > 0):
        least, size = _table(chances, means[cell] * share, people[cell])
        up_to, guide = _running(chances[:size])
        for k in range(len(left)):
            states[k] += _GAMMA
            fractions[k] = _fraction(states[k])
        for k in range(len(left)):
            here = least + _find(up_to, guide, fractions[k])
            counts[cell, k] = here
            left[k] -= here
    for over in np.flatnonzero(left < 0):
        counts[:, over], left[over] = 0, totals[over]
    return left


@kernel
def thin_cases(key: np.uint64, first: int, left: Ints, chances: Floats, counts: Floats) -> None:
    """Move each of the cases `left[replicate, cell]` to `counts[cell, replicate]`, with its cell's chance."""
    for k in range(len(left)):
        state = _start(key, first + k)
        for cell in range(len(chances)):
            if left[k, cell] <= _FEW_TRIALS:
                here = 0
                for _ in range(left[k, cell]):
                    here += _uniform(state) < chances[cell]
            else:
                here = _binomial(state, left[k, cell], chances[cell])
            counts[cell, k] = here
            left[k, cell] -= here


@kernel
def deal_values(key: np.uint64, first: int, order: Ints, done: int, sizes: Ints, values: Floats, sums: Floats) -> None:
    """Deal each cell `sizes[cell]` more individuals, and add up their two `values` in `sums[cell, 2, replicate]`.

    This is Fisher and Yates's shuffle of `order[replicate]`, taken up after the `done` individuals that are dealt.
    """
    filled = np.flatnonzero(sizes)
    for k in range(len(order)):
        state, place = _start(key, first + k), np.uint64(done)
        for cell in filled:
            one = other = 0.0
            for _ in range(sizes[cell]):
                pick = place + np.uint64(np.int64(_uniform(state) * np.int64(np.uint64(len(values)) - place)))
                chosen = order[k, pick]
                order[k, pick] = order[k, place]
                one, other, place = one + values[chosen, 0], other + values[chosen, 1], place + np.uint64(1)
            sums[cell, 0, k], sums[cell, 1, k] = one, other
