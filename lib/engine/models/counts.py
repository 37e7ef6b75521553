"""What the models of plain counts share: Kulldorff's log likelihood ratio, and serving as one of several data sets."""

import math
from abc import abstractmethod
from collections.abc import Iterator

import numpy as np

from syndroscan.lib.core import Floats, Ints, inlined_kernel, shared_kernel
from syndroscan.lib.engine.interfaces import LayerModel, Spans
from syndroscan.lib.engine.lanes import BLOCK, Reals, larger

TINY = 1e-6  # a smaller mean is taken as this one, whose ceiling is still far above any score


@shared_kernel
def poisson_llr(observed: float, expected: float, cases: float) -> float:
    """Return the log likelihood ratio of so many of the study's cases in a window, whether too many or too few."""
    inside = observed * math.log(observed / expected) if observed > 0 else 0.0
    if observed >= cases or expected >= cases:
        return inside
    return inside + (cases - observed) * math.log1p((expected - observed) / (cases - expected))


@inlined_kernel
def poisson_weight(excess: Reals, expected: float, cases: float) -> Reals:
    """Return a weight which, times the squared excess, is at least `poisson_llr`.

    With x = excess / mean, the inside and the outside each add mean * ((1 + x) ln(1 + x) - x). That is at most
    mean * x² / 2 for x above 0, and (1 - x) times as much below.
    """
    inside, outside = 1 / max(expected, TINY), 1 / max(cases - expected, TINY)
    return larger(excess * (outside * outside / 2), excess * (-inside * inside / 2)) + (inside + outside) / 2


class Counts(LayerModel):
    """A `CountModel` whose counts can also be the first layer of a data set."""

    @abstractmethod
    def draw_totals(self, spans: Spans, replicates: range) -> Ints:
        """See `CountModel`."""

    @abstractmethod
    def place_cases(self, spans: Spans, replicates: range, totals: Ints, blocks: Iterator[Ints]) -> Iterator[Ints]:
        """See `CountModel`."""

    def draw_layers(self, spans: Spans, replicates: range) -> Iterator[Floats]:
        blocks = (np.zeros((len(means), BLOCK), np.int32) for means in spans.expected)
        for counts in self.place_cases(spans, replicates, self.draw_totals(spans, replicates), blocks):
            yield counts[:, None].astype(float)
