"""The non-parametric adjustment for time: every replicate has each interval's observed total.

As in SaTScan, a window is then scored against the rest of the region in the same intervals, not the whole study.
"""

from collections.abc import Iterator

import numpy as np

from syndroscan.lib.core import Floats, Ints
from syndroscan.lib.engine.interfaces import LayerModel, Spans
from syndroscan.lib.engine.layers import LayerScore


class StratifiedByTime(LayerModel):
    """Wraps a Poisson or Bernoulli model that `fixes_totals`. Expected counts must have each interval's total."""

    fixes_totals = True

    def __init__(self, model: LayerModel) -> None:
        assert model.fixes_totals
        self.model, self.restrictions = model, model.restrictions

    def layer_score(self) -> LayerScore:
        return self.model.layer_score()

    def layers(self, counts: Ints | Floats, expected: Floats) -> tuple[Floats, Floats]:
        return self.model.layers(counts, expected)

    def totals(self, study: Floats, region: Floats) -> Floats:
        return np.rint(region)

    def draw_layers(self, spans: Spans, replicates: range) -> Iterator[Floats]:
        return self.model.draw_layers(spans, replicates)
