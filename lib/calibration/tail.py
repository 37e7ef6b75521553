"""How often an analysis's best score passes a level, judged by its past best scores."""

import math
from dataclasses import dataclass

import numpy as np

from syndroscan.lib.core import Bools, Floats, Ints
from syndroscan.lib.engine.inference import TIE

TOP = 0.2  # the share of past scores that make up the tail
FEWEST_IN_TAIL = 5
_FAR = 10  # a score that an exponential tail gives once in so many such histories counts only as being that high
_SHAPES = np.linspace(0.005, 0.805, 21)[:, None]
_SCALES = np.exp(np.linspace(-1.5, 1.5, 61))
_LEAST_DOUBT, _MOST_DOUBT = 0.05, 0.25  # limits on the spread of the priors


@dataclass(frozen=True, eq=False)
class Tail:
    """The distribution of past scores: ranks up to `start`, and then generalised Pareto curves weighted by fit."""

    scores: Floats  # rising
    start: float
    far: float  # scores beyond this stand apart from the rest
    scales: Floats  # [scale]
    weights: Floats | None  # [shape, scale]; None if too few days had a cluster to fit a curve

    def chance(self, score: float) -> float:
        """Return the chance that a day's best score is at least this."""
        days = len(self.scores)
        if score <= self.start + TIE or self.weights is None:
            as_high = days - int(np.searchsorted(self.scores, score - TIE))
            return (as_high + (self.weights is not None or score <= TIE)) / (days + 1)
        beyond = (1 + _SHAPES * (score - self.start) / self.scales) ** (-1 / _SHAPES)
        in_tail = int(np.sum(self.scores > self.start + TIE))
        return (in_tail + 1) / (days + 1) * float(np.sum(self.weights * beyond))


def tail_start(scores: Floats) -> float:
    """Return where the tail starts: the top fifth of scores or, if most are zero, the upper half of the rest."""
    ranked = np.sort(scores)
    return float(ranked[-1 - min(int(TOP * len(ranked)), int(np.sum(ranked > TIE)) // 2)])


def fit_tail(scores: Floats, excess_share: float, longest_run: int) -> Tail:
    """Fit the tail of best scores, given in order of day. One episode counts for at most `longest_run` of them.

    On Poisson counts a log likelihood ratio's tail falls as exp(-score): its shape is 0 and its scale 1. Other tails
    come from variation beyond Poisson, so the share of that says how far to doubt those two values. The shape's prior
    is half-normal. That of the scale's logarithm is Student's t with 4 degrees of freedom, which data can overrule.
    """
    scores = scores[_place_in_run(scores > tail_start(scores) + TIE) <= longest_run]
    start = tail_start(scores)
    high = scores > start + TIE
    excess = scores[high] - start
    if len(excess) < FEWEST_IN_TAIL:
        return Tail(np.sort(scores), start, math.inf, _SCALES, None)
    far = float(np.median(excess)) * math.log2(_FAR * len(excess))
    exact, excess = excess <= far, np.minimum(excess, far)
    scales = excess.mean() * _SCALES
    logs = np.log1p((_SHAPES / scales)[..., None] * excess)
    fit = -exact.sum() * np.log(scales) - logs.sum(axis=2) / _SHAPES - logs[..., exact].sum(axis=2)
    # High days that come in runs say less than as many separate ones.
    independent = min(1.0, float(np.sum(_place_in_run(high) == 1) / (high.sum() * (1 - high.mean()))))
    doubt = np.clip(excess_share, _LEAST_DOUBT, _MOST_DOUBT)
    belief = independent * fit - 0.5 * (_SHAPES / doubt) ** 2 - 2.5 * np.log1p((np.log(scales) / doubt) ** 2 / 4)
    weights = np.exp(belief - belief.max())
    return Tail(np.sort(scores), start, start + far, scales, weights / weights.sum())


def _place_in_run(high: Bools) -> Ints:
    """Number the days of each unbroken run of high days from 1. Other days get 0."""
    places = np.arange(1, len(high) + 1)
    return places - np.maximum.accumulate(np.where(high, 0, places))
