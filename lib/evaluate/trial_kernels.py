"""The circular scan of many trials of one day at once, as far as the best cluster that holds an injected case.

Counts are held as [length - 1, site, trial], so that one vector step advances a block of trials. A cheap bound in
single precision only ever skips work: every score comes from the scan's own function.
"""

import numpy as np

from syndroscan.lib.arrays import Floats, Ints, kernel
from syndroscan.lib.detect.score import score

_TWO, _FOUR, _SLACK = np.float32(2), np.float32(4), 0.98


@kernel
def windows_above(
    starts: Ints, members: Ints, counts: Ints, expected: Floats, scale: Floats, cases: Floats, floor: float, top: bool
) -> Floats:
    """[trial, centre] the best window's score, sites and days, or zeros if none scores above `floor`.

    A trial expects its `scale` times `expected[length - 1, site]`. With `top`, only each trial's highest is sure.
    """
    trials = counts.shape[2]
    found, best = np.zeros((trials, len(starts) - 1, 3)), np.full(trials, floor)
    rough_scale, rough_cases = scale.astype(np.float32), cases.astype(np.float32)
    running, bar, over = np.empty(trials, np.int32), np.empty(trials, np.float32), np.empty(trials, np.bool_)
    for centre in range(len(starts) - 1):
        for k in range(trials):
            best[k] = best[k] if top else floor
            bar[k] = best[k] * _SLACK
        for length in range(len(counts)):
            running[:] = 0
            mean = 0.0
            for zone in range(starts[centre], starts[centre + 1]):
                site = np.uint32(members[zone])
                mean += expected[length, site]
                rough, hopeful = np.float32(mean), False
                for k in range(trials):  # the bound of the flexible scan's `_may_beat`, without branches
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
                    llr = score(np.float64(running[k]), mean * scale[k], cases[k]) if over[k] else 0.0
                    if llr > best[k]:
                        best[k], bar[k] = llr, llr * _SLACK
                        found[k, centre, 0], found[k, centre, 1] = llr, zone - starts[centre] + 1
                        found[k, centre, 2] = length + 1
    return found


@kernel
def first_detecting(starts: Ints, members: Ints, found: Floats, added: Ints, top: bool) -> Floats:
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
