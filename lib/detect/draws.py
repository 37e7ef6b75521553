"""Null draws that depend only on a key and the replicate's number.

The generator is SplitMix64, started afresh for each replicate. It is written out here because NumPy does not
promise the same draws from one version to the next, and a stored run must stay reproducible.
"""

import hashlib
import math

import numpy as np
from numpy.typing import NDArray

from syndroscan.lib.arrays import Floats, Ints, kernel

_GAMMA = np.uint64(0x9E3779B97F4A7C15)
_CASES_PER_CELL = 4  # above this, one binomial per cell is quicker than placing each case


def stream_key(*parts: object) -> np.uint64:
    """A key from the seed and whatever else tells one question from another."""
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


@kernel
def _uniform(state: NDArray[np.uint64]) -> float:
    state[0] += _GAMMA
    return float(_mix(state[0]) >> np.uint64(11)) * 2.0**-53


@kernel
def _binomial(state: NDArray[np.uint64], trials: int, chance: float) -> int:
    """By inversion, taking outcomes outwards from the mode, so the cost grows only as the standard deviation."""
    if trials == 0 or chance <= 0:
        return 0
    if chance >= 1:
        return trials
    mode = min(trials, int((trials + 1) * chance))
    ways = math.lgamma(trials + 1) - math.lgamma(mode + 1) - math.lgamma(trials - mode + 1)
    peak = math.exp(ways + mode * math.log(chance) + (trials - mode) * math.log1p(-chance))
    odds = chance / (1 - chance)
    while True:  # rounding can leave a sliver of the unit interval to no outcome: then draw again
        left = _uniform(state) - peak
        if left < 0:
            return mode
        up = down = mode
        above = below = peak
        while above + below > 1e-20:
            above *= odds * (trials - up) / (up + 1)
            up += 1
            left -= above
            if left < 0:
                return up
            below *= down / (odds * (trials - down + 1))
            down -= 1
            left -= below
            if left < 0:
                return down


@kernel
def draw_totals(key: np.uint64, first: int, replicates: int, cases: int, share: float) -> Ints:
    """[replicate] how many of the study's cases fall on the scanned days, which hold `share` of those expected."""
    totals = np.empty(replicates, np.int64)
    for k in range(replicates):
        totals[k] = _binomial(_start(key, first + k), cases, share)
    return totals


@kernel
def spread_cases(key: np.uint64, first: int, totals: Ints, weights: Floats, counts: Ints) -> None:
    """Add each replicate's total to `counts[cell, replicate]`, multinomially by the cells' weights."""
    cells = len(weights)
    up_to, onwards = np.empty(cells), np.empty(cells)
    ahead = behind = 0.0
    for cell in range(cells):
        ahead += weights[cell]
        behind += weights[cells - 1 - cell]
        up_to[cell], onwards[cells - 1 - cell] = ahead, behind
    for k in range(len(totals)):
        state, left = _start(key, first + k), totals[k]
        if left <= _CASES_PER_CELL * cells:
            for _ in range(left):
                target = _uniform(state) * ahead
                low, size = 0, cells  # bisect for the first cell whose running weight passes the target
                while size > 1:
                    half = size // 2
                    low += half * (up_to[low + half - 1] <= target)
                    size -= half
                counts[low, k] += 1
        else:
            for cell in range(cells):
                here = _binomial(state, left, weights[cell] / onwards[cell]) if left else 0
                counts[cell, k] += here
                left -= here
