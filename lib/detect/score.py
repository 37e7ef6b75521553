"""The score of a window."""

import math

from syndroscan.lib.arrays import kernel


@kernel
def divergence(observed: float, expected: float, cases: float) -> float:
    """The score without the rule on single cases. It is convex in the observed and expected counts together."""
    if observed <= expected:
        return 0.0
    inside = observed * math.log(observed / expected)
    if observed >= cases:
        return inside
    return inside + (cases - observed) * math.log1p((expected - observed) / (cases - expected))


@kernel
def score(observed: float, expected: float, cases: float) -> float:
    """Kulldorff's Poisson log likelihood ratio, given the study's cases. One case is never a cluster."""
    return divergence(observed, expected, cases) if observed >= 2 else 0.0


@kernel
def may_beat(observed: float, expected: float, cases: float, best: float) -> bool:
    """False only if the score is below `best`. It needs no logarithm: ln x ≤ (x - 1)(x + 5) / (4x + 2), and ≤ x - 1."""
    excess = observed - expected
    spread, outside = expected * (4 * observed + 2 * expected), cases - expected
    return excess > 0 and excess * excess * ((observed + 2 * expected) * outside + spread) > best * spread * outside
