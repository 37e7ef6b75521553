"""The non-parametric adjustments for time and place together, for the Poisson model.

Replicates have each interval's observed total. The expected counts have been scaled to each area's total, after which
they need not have each interval's. So a window expects its share of the cases in the same intervals.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from syndroscan.lib.core import Floats, Ints
from syndroscan.lib.engine.interfaces import LayerModel, Spans
from syndroscan.lib.engine.lanes import each, reals
from syndroscan.lib.engine.layers import Ceilings, Evidence, LayerScore, evidence_of, high_and_low
from syndroscan.lib.engine.models.counts import TINY, poisson_llr, poisson_weight
from syndroscan.lib.engine.models.poisson import Poisson
from syndroscan.lib.engine.restrictions import HIGH_RATES, Restrictions


class ShareLayers(NamedTuple):
    """The first layer is the cases. The second is never drawn, and only gives the region's cases in a window."""

    layers: int = 2

    def evidence(self, observed: Floats, expected: Floats, totals: Floats, k: int) -> Evidence:
        """Score a window exactly."""
        cases, total = observed[k, 0], totals[k, 1]
        mean = expected[k, 0] * total / max(totals[k, 0], TINY)
        return evidence_of(poisson_llr(cases, mean, total), cases - mean, cases, mean, total)

    def ceilings(self, excess: Any, expected: Floats, totals: Floats, k: int) -> Ceilings:
        """Return at least each replicate's high and low score."""
        mean = expected[k, 0] * totals[k, 1] / max(totals[k, 0], TINY)
        extra = reals(excess, k * self.layers) + (expected[k, 0] - mean)
        return high_and_low(extra, poisson_weight(extra, mean, totals[k, 1]), each(1.0))


@dataclass(frozen=True, eq=False)
class StratifiedByTimeAndPlace(LayerModel):
    """Within each interval, cases fall in proportion to the expected counts."""

    restrictions: Restrictions = HIGH_RATES
    fixes_totals: bool = True

    def layer_score(self) -> LayerScore:
        return ShareLayers()

    def layers(self, counts: Ints | Floats, expected: Floats) -> tuple[Floats, Floats]:
        return np.stack([counts, counts], axis=-1, dtype=float), np.stack([expected, counts], axis=-1, dtype=float)

    def totals(self, study: Floats, region: Floats) -> Floats:
        return region

    def draw_layers(self, spans: Spans, replicates: range) -> Iterator[Floats]:
        for cases in Poisson(fixes_totals=True, restrictions=self.restrictions).draw_layers(spans, replicates):
            yield np.concatenate([cases, np.zeros_like(cases)], axis=1)
