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
